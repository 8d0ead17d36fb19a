"""The `mapf` command."""
