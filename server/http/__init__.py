"""The web app: its routes, authentication and transports."""
