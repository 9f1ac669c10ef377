"""Global stability: a search for a Lyapunov function, and an exact check of what it finds."""
