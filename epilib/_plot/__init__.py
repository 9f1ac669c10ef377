"""Plots and flow diagrams."""
