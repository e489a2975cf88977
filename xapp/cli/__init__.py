"""The slicemap command, one module a subcommand."""
