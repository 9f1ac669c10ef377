"""The subcommands of ``epilib``."""
