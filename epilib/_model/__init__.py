"""Reading a model, and compiling its expressions."""
