"""GraphQL: types, loaders, mutations, subscriptions and limits. No SQL."""
