"""Who may call what. The schema itself is walked, so a new root field fails here until it is put in the table."""

import json
from contextlib import aclosing

from graphql import get_named_type, is_enum_type, is_input_object_type, is_leaf_type, is_list_type, is_non_null_type

from resolvers.execution.operations import prepare
from resolvers.execution.streams import answers
from tests.support.events import event
from whoswhere.model.viewer import Scope, Viewer

# Besides admin, who may call everything.
ALLOWED = {
    "read bound": """node accounts spaces containers recentTargets space container thread identities people feedCursor
        changes search resolve searchMessages""",
    "read bound identity": "identity person",
    "read bound identity ingest": "viewer",
    "read identity": "checkAccess",
    "read": "agent agents checkRoute checkDestination",
    "ingest": "ingestEvents editMessage deleteMessage",
    "identity": """requestVerification confirmVerification createLinkCode redeemLinkCode updateProfile admitSender
        approvals refusedSenders""",
    "": """mergeSuggestions blockedValues auditLog exportPerson grants attestOAuth mergePeople undoMerge splitIdentity
        erasePerson updateTags acceptSuggestion dismissSuggestion blockValue unblockValue grantRole revokeGrant
        setSenderPolicy decideApproval createAgent updateAgent deleteAgent setDestination setRoute createPersonToken
        revokeToken""",
}


def some_value(kind):
    kind = kind.of_type if is_non_null_type(kind) else kind
    if is_list_type(kind):
        return "[]"
    if is_input_object_type(kind):
        return "{" + required(kind.fields) + "}"
    return next(iter(kind.values)) if is_enum_type(kind) else {"Boolean": "true", "Int": "1"}.get(kind.name, '"con_x"')


def required(arguments):
    return " ".join(
        f"{name}: {some_value(each.type)}" for name, each in arguments.items() if is_non_null_type(each.type)
    )


async def test_each_root_field_is_allowed_or_refused_as_the_table_says(directory):
    table = {field: {"admin", *callers.split()} for callers, fields in ALLOWED.items() for field in fields.split()}
    start = await directory.one("{ feedCursor }")
    await directory.ingest(event())
    viewers = {scope.value: Viewer(scope, scope, frozenset([scope])) for scope in Scope}
    viewers["bound"] = Viewer("bound", "bound", frozenset([Scope.READ]), await directory.person_id("ada"))
    schema, found = directory.schema.core, {}
    for root in (schema.query_type, schema.mutation_type, schema.subscription_type):
        for name, field in root.fields.items():
            arguments = f'after: "{start}"' if root is schema.subscription_type else required(field.args)
            selection = "" if is_leaf_type(get_named_type(field.type)) else "{ __typename }"
            operation = prepare(
                directory.schema, f"{root.name.lower()} {{ {name}{arguments and f'({arguments})'} {selection} }}"
            )
            codes = {}
            for caller, viewer in viewers.items():
                async with aclosing(answers(operation, directory.services, viewer)) as stream:
                    errors = json.loads((await anext(stream))[0].json).get("errors", [])
                codes[caller] = {error["extensions"]["code"] for error in errors}
            assert not any(seen & {"INTERNAL", "BAD_REQUEST"} for seen in codes.values()), name
            found[root.name, name] = {caller for caller, seen in codes.items() if "FORBIDDEN" not in seen}
    assert found == {key: table.get(key[1]) for key in found}


async def test_contact_details_need_the_identity_scope_and_places_need_read(directory):
    await directory.ingest(event(sender_email="ada@example.com"))
    query = '{ identity(ref: {platform: "telegram", senderId: "ada"}) { %s } }'
    for scope, allowed, refused in (
        (Scope.READ, "person { participations { totalCount } }", "email"),
        (Scope.READ, "name", "person { verifiedContacts { contact } }"),
        (Scope.IDENTITY, "email person { id }", "person { participations { totalCount } }"),
    ):
        caller = directory.seen_by(Viewer("v", "v", frozenset([scope])))
        await caller.query(query % allowed)
        assert (await caller.answer(query % refused))["errors"][0]["extensions"]["code"] == "FORBIDDEN"
