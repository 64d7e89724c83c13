"""A study: its settings, its TOML file and the example."""
