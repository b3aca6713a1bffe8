"""The engine. It knows neither GraphQL nor HTTP. Python imports are internal, not a public API."""
