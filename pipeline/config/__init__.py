"""From a command line to frozen, checked configs. Hydra stays inside this package."""
