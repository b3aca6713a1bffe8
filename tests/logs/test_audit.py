import pytest

from tests.support.answers import code_of, mutation_text
from tests.support.events import event
from whoswhere.logs import audit
from whoswhere.model import times
from whoswhere.model.viewer import Scope, Viewer
from whoswhere.workflows.housekeeping import Retention, tidy

LOG = "query($f: AuditFilter) { auditLog(filter: $f) { nodes { action actor address resource decision reason } } }"


async def some_entries(directory, count):
    for number in range(count):
        await directory.do("blockValue", value=f"name {number}")


async def test_filters_and_a_refusal_for_want_of_scope(directory, clock):
    await directory.ingest(event(), event(sender_id="bob"))
    bob = await directory.person_id("bob")
    await directory.merge("bob", "ada")
    clock(times.HOUR)
    reader = directory.seen_by(Viewer("tok_1", "reader", frozenset([Scope.READ]), address="127.0.0.1"))
    assert code_of(await reader.answer(mutation_text("erasePerson", ["person"]), person=bob)) == "FORBIDDEN"

    refused, merged = await directory.nodes(LOG)
    assert list(refused.values()) == ["person.erase", "tok_1", "127.0.0.1", None, "refused", "FORBIDDEN"]
    between = times.now() - times.MINUTE
    for given in ({"action": "person.merge"}, {"resource": bob}, {"until": between}):
        assert await directory.nodes(LOG, f=given) == [merged]
    assert await directory.nodes(LOG, f={"since": between}) == [refused]


@pytest.mark.parametrize(
    ("tampering", "found"),
    [
        ("UPDATE audit_log SET actor = 'x' WHERE seq IN (2, 4)", "2 has been altered"),
        ("DELETE FROM audit_log WHERE seq = 3", "3 is missing"),
        ("DELETE FROM audit_log WHERE seq = 1", "1 is missing"),
        ("DELETE FROM audit_log WHERE seq > 3", "4 is missing"),
        ("INSERT INTO audit_log VALUES (6, 0, 'x', NULL, 'import', NULL, 'allowed', NULL, '')", "6 was not written"),
    ],
)
async def test_verify_names_the_first_wrong_entry(directory, tampering, found):
    await some_entries(directory, 5)
    assert (await audit.verify(directory.db))[0] == 5
    await directory.db.write(lambda tx: tx.execute(tampering))
    with pytest.raises(audit.BrokenChain, match=found):
        await audit.verify(directory.db)


async def test_pruning_leaves_the_chain_verifiable(directory, clock):
    await some_entries(directory, 3)
    for days, left in ((60, 5), (31, 4), (91, 2)):
        clock(days * times.DAY)
        await tidy(directory.db, Retention())
        await some_entries(directory, 2)
        assert (await audit.verify(directory.db))[0] == left


async def test_refusals_that_are_alike_are_summed_up_past_a_number(directory, clock):
    reader = directory.seen_by(Viewer("tok_1", "reader", frozenset([Scope.READ])))
    for _ in range(100):
        assert (
            code_of(await reader.answer('mutation { grantRole(role: OWNER, tag: "x") { __typename } }')) == "FORBIDDEN"
        )
        await directory.attempt("undoMerge", merge="mrg_none")
    assert (await audit.verify(directory.db))[0] == 2 * 60
    clock(times.HOUR)
    await directory.attempt("undoMerge", merge="mrg_none")
    await tidy(directory.db, Retention())
    assert [(entry["actor"], entry["reason"]) for entry in (await directory.nodes(LOG))[:3]] == [
        ("tok_1", "FORBIDDEN, 40 more times within an hour"),
        ("cli", "NOT_FOUND"),
        ("cli", "NOT_FOUND, 40 more times within an hour"),
    ]


async def test_an_export_is_audited_once_though_another_field_fails(directory):
    await directory.ingest(event())
    query = 'query($p: ID!) { exportPerson(person: $p) person(id: $p) { identities(after: "bad") { totalCount } } }'
    answer = await directory.answer(query, p=await directory.person_id("ada"))
    assert answer["errors"] and answer["data"]["exportPerson"]
    assert [entry["action"] for entry in await directory.nodes(LOG)] == ["person.export"]
