"""Who may call the API, and who may talk where."""
