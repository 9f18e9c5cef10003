"""What a run is to do: its settings, the rules that give streams models, and the config file."""
