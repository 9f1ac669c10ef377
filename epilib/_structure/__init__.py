"""What the equations say: flows, infected states, new infections and conserved totals."""
