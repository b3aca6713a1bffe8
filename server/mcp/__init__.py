"""Tools for agents, by the Model Context Protocol. Its library is slow to load, so import these late."""
