"""The schema, put together."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import strawberry
from graphql import GraphQLError, GraphQLSchema
from strawberry.extensions import SchemaExtension
from strawberry.schema.config import StrawberryConfig

from resolvers.access import AccessMutations, AccessQueries
from resolvers.agents import AgentMutations, AgentQueries
from resolvers.audit import AuditQueries
from resolvers.directory import DirectoryQueries
from resolvers.executor import LevelExecutor, StandardExecutor
from resolvers.feed import FeedQueries, Subscription
from resolvers.fields import object_type
from resolvers.ingest import IngestMutations
from resolvers.lookup import LookUpQueries, MessageMutations
from resolvers.nodes import NodeQueries
from resolvers.people import PeopleMutations, PeopleQueries
from resolvers.suggestions import SuggestionMutations, SuggestionQueries
from resolvers.tokens import TokenMutations, TokenQueries
from resolvers.types.common import SCALARS
from resolvers.verification import VerificationMutations

EXECUTORS = {"level": LevelExecutor, "standard": StandardExecutor}


@object_type
class Query(
    LookUpQueries,
    TokenQueries,
    AgentQueries,
    AccessQueries,
    FeedQueries,
    AuditQueries,
    SuggestionQueries,
    PeopleQueries,
    DirectoryQueries,
    NodeQueries,
):
    """Who is where. Start from spaces, containers, recentTargets or people."""


@object_type
class Mutation(
    MessageMutations,
    TokenMutations,
    AgentMutations,
    AccessMutations,
    SuggestionMutations,
    PeopleMutations,
    VerificationMutations,
    IngestMutations,
):
    """A refusal that the caller can act on comes back in userErrors."""


class Prepared(SchemaExtension):
    """Hands Strawberry the document that `operations.prepare` has already parsed and validated."""

    def on_operation(self) -> Iterator[None]:
        running = self.execution_context
        if running.operation_extensions:
            running.graphql_document = running.operation_extensions["document"]
            running.validation_rules = ()
        yield


class Schema(strawberry.Schema):
    @property
    def core(self) -> GraphQLSchema:
        return self._schema

    def process_errors(self, errors: list[GraphQLError], execution_context: Any = None) -> None:
        """Errors are logged where they are masked, and only if they are ours."""


@cache
def build_schema(executor: str = "level") -> Schema:
    return Schema(
        Query,
        Mutation,
        Subscription,
        extensions=[Prepared],
        execution_context_class=EXECUTORS[executor],
        config=StrawberryConfig(scalar_map=SCALARS),
    )


def schema_text() -> str:
    return build_schema().as_str() + "\n"
