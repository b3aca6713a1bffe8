"""The edge: the web app, authentication, routes, pages and the command line."""
