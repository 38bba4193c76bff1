"""From checked configs to the content-keyed work that they need."""
