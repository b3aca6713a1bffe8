"""GraphQL, with no SQL. Its types only describe: the objects behind them are the engine's records of the same name."""
