"""The schema, put together."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import strawberry
from graphql import GraphQLError, GraphQLSchema
from strawberry.extensions import SchemaExtension
from strawberry.schema.config import StrawberryConfig

from resolvers.access.decisions import AccessMutations, AccessQueries
from resolvers.access.invites import InviteMutations, InviteQueries
from resolvers.access.tokens import TokenMutations, TokenQueries
from resolvers.agents.agents import AgentMutations, AgentQueries
from resolvers.agents.claims import ClaimMutations
from resolvers.agents.runs import RunMutations, RunQueries
from resolvers.common import SCALARS
from resolvers.directory.ingest import IngestMutations
from resolvers.directory.journal import JournalMutations, JournalQueries
from resolvers.directory.queries import DirectoryQueries
from resolvers.execution.level_executor import LevelExecutor
from resolvers.execution.standard_executor import StandardExecutor
from resolvers.fields import object_type
from resolvers.logs.audit import AuditQueries
from resolvers.logs.feed import FeedQueries, Subscription
from resolvers.lookup.search import AliasMutations, LookUpQueries, MessageMutations
from resolvers.nodes import NodeQueries
from resolvers.people.people import PeopleMutations, PeopleQueries
from resolvers.people.suggestions import SuggestionMutations, SuggestionQueries
from resolvers.people.verification import VerificationMutations
from resolvers.receive import ReceiveMutations

EXECUTORS = {"level": LevelExecutor, "standard": StandardExecutor}


@object_type
class Query(
    RunQueries,
    InviteQueries,
    JournalQueries,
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
    ClaimMutations,
    RunMutations,
    InviteMutations,
    ReceiveMutations,
    JournalMutations,
    AliasMutations,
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
