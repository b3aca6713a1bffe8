"""Imports, and taking things out of the journal."""

from typing import Annotated

import strawberry

from resolvers.common import DateTime, Node, Payload, connection
from resolvers.context import Info
from resolvers.fields import ADMIN, arg, doc, mutation, object_type, root_field
from whoswhere.db.paging import Page, Window
from whoswhere.directory import journal
from whoswhere.logs import imports
from whoswhere.logs.audit import Action
from whoswhere.workflows import erasure, undoing


@object_type
class Import(Node):
    """One run of whoswhere import. What a release stored before the journal belongs to none, and cannot be undone."""

    source: str = doc("The files that it was given. Untrusted display text.")
    format: str = doc("Such as slack or mbox, or several with commas between. Empty if none was recognised.")
    started_at: DateTime = doc("When it began.")
    finished_at: DateTime | None = doc("Null while it runs, and if it was interrupted.")
    undone_at: DateTime | None = doc("When its undo was complete.")
    accepted: int = doc("How many events were new.")
    duplicates: int = doc("How many had been seen before.")
    rejected: int = doc("How many records or files were refused.")


@object_type
class ImportPayload(Payload):
    """The result of undoing an import."""

    undone: Import | None = doc("The import.", name="import", default=None)


@object_type
class JournalQueries:
    """Asking about the journal."""

    @root_field(connection(Import), ADMIN)
    async def imports(self, info: Info, window: Window) -> Page[imports.Import]:
        """Every import, undone ones too, newest first."""
        return await imports.IMPORTS.page(info.context.view, window)

    @root_field(DateTime | None)
    async def opening_balance_at(self, info: Info) -> int | None:
        """When the journal began, if the database held anything by then. That cannot be undone or split by date."""
        return await journal.opening_balance_at(info.context.view)


@object_type
class JournalMutations:
    """Taking things out of the journal."""

    @mutation(ImportPayload, Action.UNDO_IMPORT)
    async def undo_import(
        self, info: Info, import_id: Annotated[strawberry.ID, arg("The import's id.", name="import")]
    ) -> ImportPayload:
        """Leave the directory as if an import had never run. Events that also came another way stay."""
        undone = await undoing.undo_import(info.context.db, info.context.actor, import_id)
        return ImportPayload(undone=undone)  # type: ignore[arg-type]

    @mutation(Payload, Action.FORGET_PLACE)
    async def forget_place(
        self, info: Info, place: Annotated[strawberry.ID, arg("The node id of a space, container or thread.")]
    ) -> Payload:
        """Remove a place and all below it, for good. Older events do not bring it back."""
        await erasure.forget_place(info.context.db, info.context.actor, place)
        return Payload()
