"""The messages of the API, made from proto/ by scripts/generate-python."""
