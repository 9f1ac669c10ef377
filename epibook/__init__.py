"""The book's tooling: commands, the build, claims and the classroom. No name here is public."""
