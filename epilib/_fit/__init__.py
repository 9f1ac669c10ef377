"""Estimate parameters from data."""
