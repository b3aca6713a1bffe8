import asyncio
import re
import ssl
from dataclasses import replace

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from standardwebhooks import Webhook

from tests.support.directory import AUDIT_TABLES, open_directory
from tests.support.events import event, ref
from tests.support.processes import Server
from tests.support.receivers import free_port, smtp_server, webhook_receiver
from whoswhere.model import times

SECRET = "whsec_c2VjcmV0IGZvciB0aGVzZSB0ZXN0cw=="
STATUS = "verification storageKey anonymousId person { id persistentId }"


@pytest.fixture
def hook():
    with webhook_receiver() as receiver:
        yield receiver


@pytest.fixture
async def directory(location, hook):
    async with open_directory(location, code_webhook_url=hook.url) as opened:
        await opened.ingest(*(event(sender_id=who) for who in ("ada", "bob", "cy")))
        yield opened


def deliver_by(directory, **options):
    verifier = directory.services.verifier
    verifier.courier = replace(verifier.courier, **options)


async def outcome(directory, mutation, who, **arguments):
    errors = (await directory.attempt(mutation, identity=ref(who), **arguments))["userErrors"]
    return errors[0]["code"] if errors else "OK"


async def request(directory, who, contact="ada@example.com"):
    return await outcome(directory, "requestVerification", who, method="EMAIL", contact=contact)


async def confirm(directory, who, code):
    return await outcome(directory, "confirmVerification", who, code=code)


def other_than(code):
    return f"{(int(code) + 1) % 10**6:06}"


def test_three_identities_come_to_one_persistent_id(tmp_path, location, hook):
    telegram, mail, web = ref("42"), ref("email:Ada@Example.com"), ref("web:visitor-7")
    gives = "identity { " + STATUS + " }"
    settings = {"code_webhook_url": hook.url, "code_webhook_secret": SECRET, "log_level": "debug"}
    with (
        smtp_server() as inbox,
        Server(tmp_path, db=location, smtp_url=f"smtp://127.0.0.1:{inbox.port}", **settings) as server,
    ):
        server.ingest(*(event(platform=who["platform"], sender_id=who["senderId"]) for who in (telegram, mail, web)))
        keys, codes = set(), []

        def verify(who, method, contact, receiver):
            asked = server.do("requestVerification", gives, identity=who, method=method, contact=contact)
            codes.append(receiver.code)
            verified = server.do("confirmVerification", gives, identity=who, code=receiver.code)["identity"]
            assert (
                verified["verification"] == "VERIFIED" and verified["anonymousId"] == asked["identity"]["anonymousId"]
            )
            keys.add(verified["storageKey"])
            return asked["identity"]["verification"]

        assert verify(telegram, "EMAIL", "ada@example.com", inbox) == "PENDING"
        verify(mail, "EMAIL", " ADA@example.com", inbox)
        verify(telegram, "PHONE", "+1 (202) 555-0123", hook)
        verify(web, "PHONE", "+12025550123", hook)

        [key] = keys
        assert re.fullmatch(r"user_[0-9A-Z]{26}", key)
        person = server.one("query($id: ID!) { person(id: $id) { messageCount verifiedContacts { contact } } }", id=key)
        assert person == {
            "messageCount": 3,
            "verifiedContacts": [{"contact": "ada@example.com"}, {"contact": "+12025550123"}],
        }
        assert [envelope.rcpt_tos for envelope in inbox.envelopes] == [["ada@example.com"]] * 2
        assert Webhook(SECRET).verify(*hook.posts[0]).keys() == {"method", "contact", "code", "expiresAt"}
        audited = str(server.one("{ auditLog(first: 100) { nodes { action resource reason } } }"))
        assert not re.search(
            rf"example\.com|555|\b({'|'.join(codes)})\b", re.sub(r"_\w{26}|\d{4}-.{19}", "", audited + server.log)
        )


@pytest.mark.filterwarnings(
    "ignore:.*login_data:DeprecationWarning", "ignore:Requiring AUTH", "ignore::ResourceWarning"
)
@pytest.mark.parametrize("scheme", ["smtp+starttls", "smtps"])
async def test_mail_over_tls_with_a_login(directory, tmp_path, monkeypatch, scheme):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    tls = {"ssl_context": context, "auth_require_tls": False} if scheme == "smtps" else {"tls_context": context}

    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given == (b"me@example.com", b"p/ss"), handled=False)

    with smtp_server(authenticator=check, auth_required=True, **tls) as inbox:
        deliver_by(directory, smtp_url=f"{scheme}://me%40example.com:p%2Fss@127.0.0.1:{inbox.port}")
        assert await request(directory, "ada") == "DELIVERY_FAILED", "the certificate is not yet trusted"
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert await request(directory, "ada") == "OK"
        assert await confirm(directory, "ada", inbox.code) == "OK"


@pytest.mark.parametrize(
    "contact",
    [
        "a@example.com\r\nBcc: b@example.com",
        "a@example.com, b@example.com",
        "A <a@example.com>",
        "=?utf-8?q?b?=@example.com",
    ],
)
async def test_a_contact_cannot_add_a_header_or_a_recipient(directory, hook, contact):
    assert (await request(directory, "ada", contact), hook.posts) == ("INVALID_INPUT", [])


async def test_a_failed_delivery_leaves_the_earlier_code_working(directory, hook):
    await request(directory, "ada")
    earlier, hook.status = hook.code, 500
    assert await request(directory, "ada") == "DELIVERY_FAILED"
    deliver_by(directory, smtp_url=f"smtp://127.0.0.1:{free_port()}")
    assert await request(directory, "bob") == "DELIVERY_FAILED"
    assert (await directory.identity("bob", STATUS))["verification"] == "ANONYMOUS"
    assert await confirm(directory, "ada", earlier) == "OK"


async def test_a_slow_delivery_blocks_no_write_and_is_given_up(directory, hook):
    hook.may_answer.clear()
    slow = asyncio.create_task(request(directory, "ada"))
    while not hook.posts:
        await asyncio.sleep(0.01)
    assert (await directory.ingest(event())).accepted == 1 and not slow.done()
    deliver_by(directory, timeout=0.1)
    assert await request(directory, "bob") == "DELIVERY_FAILED"
    hook.may_answer.set()
    assert await slow == "OK"


async def test_a_code_is_replaced_expires_works_once_and_is_not_stored(directory, hook, clock):
    await request(directory, "ada")
    replaced = hook.code
    await request(directory, "ada")
    assert f"'{hook.code}'" not in str(await directory.tables())
    assert replaced == hook.code or await confirm(directory, "ada", replaced) == "INVALID_CODE"
    assert await confirm(directory, "bob", hook.code) == "INVALID_CODE"
    clock(15 * times.MINUTE)
    assert await confirm(directory, "ada", hook.code) == "INVALID_CODE"
    assert (await directory.identity("ada", STATUS))["verification"] == "ANONYMOUS"
    await request(directory, "ada")
    assert [await confirm(directory, "ada", hook.code) for _ in range(2)] == ["OK", "INVALID_CODE"]


async def test_fifty_wrong_guesses_at_once_spend_five_attempts(directory, hook):
    await request(directory, "ada")
    assert set(await asyncio.gather(*(confirm(directory, "ada", other_than(hook.code)) for _ in range(50)))) == {
        "INVALID_CODE"
    }
    assert await directory.db.value("SELECT COUNT(*) FROM attempts WHERE kind = 'guess'") == 5
    assert await confirm(directory, "ada", hook.code) == "INVALID_CODE"
    assert (await directory.identity("ada", STATUS))["verification"] == "ANONYMOUS"
    await request(directory, "ada")
    for _ in range(4):
        await confirm(directory, "ada", other_than(hook.code))
    assert await confirm(directory, "ada", hook.code) == "OK"


async def test_five_codes_an_hour_for_an_identity_and_ten_a_day_for_a_contact(directory, clock):
    for who in ("ada", "bob"):
        assert [await request(directory, who) for _ in range(6)] == ["OK"] * 5 + ["RATE_LIMITED"]
    clock(times.HOUR)
    assert [await request(directory, "ada"), await request(directory, "ada", "b@example.com")] == ["RATE_LIMITED", "OK"]
    clock(times.DAY)
    assert await request(directory, "ada") == "OK"


async def test_two_identities_confirming_one_contact_at_once_are_one_person(directory, hook):
    codes = {}
    for who in ("ada", "bob"):
        await request(directory, who)
        codes[who] = hook.code
    assert await asyncio.gather(*(confirm(directory, *pair) for pair in codes.items())) == ["OK", "OK"]
    assert await directory.person_id("ada") == await directory.person_id("bob")


async def test_a_link_code_verifies_and_undoing_its_merge_takes_that_back(directory, clock):
    await directory.attest("ada", "ada")
    before = await directory.identity("bob", STATUS)
    code = await directory.do("createLinkCode", "code", identity=ref("ada"))
    assert re.fullmatch(r"[2-9A-HJKMNP-Z]{8}", code)
    assert await outcome(directory, "redeemLinkCode", "bob", code=f"{code[:4]}-{code[4:]} ".lower()) == "OK"
    assert await outcome(directory, "redeemLinkCode", "cy", code=code) == "INVALID_CODE"
    ada, bob = await directory.identity("ada", STATUS), await directory.identity("bob", STATUS)
    assert (bob["verification"], bob["storageKey"]) == ("VERIFIED", ada["storageKey"])

    [merge] = (await directory.identity("bob", "person { merges { nodes { id cause } } }"))["person"]["merges"]["nodes"]
    assert merge["cause"] == "LINK_CODE"
    given_meanwhile = await directory.do("createLinkCode", "code", identity=ref("bob"))
    await directory.do("undoMerge", merge=merge["id"])
    assert [await directory.identity(who, STATUS) for who in ("ada", "bob")] == [ada, before]
    assert await outcome(directory, "redeemLinkCode", "cy", code=given_meanwhile) == "INVALID_CODE"

    stale = await directory.do("createLinkCode", "code", identity=ref("ada"))
    clock(15 * times.MINUTE)
    tries = [await outcome(directory, "redeemLinkCode", "cy", code=stale) for _ in range(6)]
    assert tries == ["INVALID_CODE"] * 5 + ["RATE_LIMITED"]


async def test_every_refusal_is_coded_and_changes_only_the_audit_log_and_attempts(directory, hook):
    await directory.ingest(*(event(sender_id=who) for who in ("dee", "eve", "fay")))
    for who, subject in (("ada", "a"), ("bob", "b")):
        await directory.attest(who, subject)
    await request(directory, "ada")
    await confirm(directory, "ada", hook.code)
    await request(directory, "bob")
    bobs_code, link = hook.code, await directory.do("createLinkCode", "code", identity=ref("ada"))
    first, _, undone = [await directory.merge(*pair) for pair in (("cy", "dee"), ("dee", "eve"), ("fay", "ada"))]
    await directory.do("undoMerge", merge=undone)
    ada, bob = await directory.person_id("ada"), await directory.person_id("bob")
    ask = {"identity": ref("cy"), "method": "EMAIL", "contact": "cy@example.com"}
    hook.status = 503

    async def refused(code, mutation, /, **arguments):
        before = await directory.tables(less=("attempts", *AUDIT_TABLES))
        logged = await directory.db.value("SELECT COUNT(*) FROM audit_log WHERE decision = 'refused'")
        [error] = (await directory.attempt(mutation, **arguments))["userErrors"]
        assert error["code"] == code, mutation
        assert await directory.tables(less=("attempts", *AUDIT_TABLES)) == before
        reasons = await directory.db.column("SELECT reason FROM audit_log WHERE decision = 'refused' ORDER BY seq")
        assert reasons[logged:] == [code]
        return error["message"]

    await refused("NOT_FOUND", "requestVerification", **ask | {"identity": ref("nobody")})
    await refused("INVALID_INPUT", "requestVerification", **ask | {"method": "OAUTH"})
    await refused("INVALID_INPUT", "requestVerification", **ask | {"method": "PHONE", "contact": "555-0123"})
    await refused(
        "ALREADY_VERIFIED", "requestVerification", **ask | {"identity": ref("ada"), "contact": "ada@example.com"}
    )
    for code in ["DELIVERY_FAILED"] * 5 + ["RATE_LIMITED"]:
        await refused(code, "requestVerification", **ask)
    deliver_by(directory, webhook_url=None)
    assert "WHOSWHERE_SMTP_URL" in await refused("DELIVERY_NOT_CONFIGURED", "requestVerification", **ask)
    await refused("INVALID_CODE", "confirmVerification", identity=ref("bob"), code=other_than(bobs_code))
    await refused("BOTH_VERIFIED", "confirmVerification", identity=ref("bob"), code=bobs_code)
    await refused("BOTH_VERIFIED", "attestOAuth", identity=ref("bob"), issuer="https://id.example", subject="a")
    await refused("INVALID_INPUT", "attestOAuth", identity=ref("bob"), issuer="", subject="a")
    await refused("NOT_VERIFIED", "createLinkCode", identity=ref("cy"))
    await refused("INVALID_CODE", "redeemLinkCode", identity=ref("cy"), code="\0\ud800")
    await refused("SAME_PERSON", "redeemLinkCode", identity=ref("ada"), code=link)
    await refused("BOTH_VERIFIED", "redeemLinkCode", identity=ref("bob"), code=link)
    await refused("SAME_PERSON", "mergePeople", source=ada, into=ada)
    await refused("BOTH_VERIFIED", "mergePeople", source=ada, into=bob)
    await refused("NOT_FOUND", "mergePeople", source=ada, into="per_nobody")
    await refused("CONFLICT", "undoMerge", merge=first)
    await refused("CONFLICT", "undoMerge", merge=undone)
    await refused("NOT_FOUND", "undoMerge", merge=ada)
    await refused("NOT_FOUND", "splitIdentity", identity=ref("nobody"))
    await refused("NOT_FOUND", "erasePerson", person="per_nobody")
    await refused("NOT_FOUND", "acceptSuggestion", suggestion="sug_none")
    await refused("NOT_FOUND", "dismissSuggestion", suggestion="sug_none")
    await refused("NOT_FOUND", "unblockValue", value="Ada")
    await refused("INVALID_INPUT", "blockValue", value=" ")
    await refused("INVALID_INPUT", "updateTags", person=ada, add=[f"tag {n}" for n in range(101)])
    for profile in (
        {"timeZone": "../x"},
        {"language": "!"},
        {"avatarUrl": "javascript:1"},
        {"preferences": {"a": "x" * 17_000}},
    ):
        await refused("INVALID_INPUT", "updateProfile", person=ada, profile={"bio": "kept out"} | profile)


async def test_a_split_takes_back_the_codes_that_were_on_their_way(directory, hook):
    await directory.attest("ada", "ada")
    link = await directory.do("createLinkCode", "code", identity=ref("ada"))
    await request(directory, "ada")
    await directory.do("splitIdentity", identity=ref("ada"))
    assert await confirm(directory, "ada", hook.code) == "INVALID_CODE"
    await directory.attest("ada", "again")
    assert await outcome(directory, "redeemLinkCode", "bob", code=link) == "INVALID_CODE"


async def test_plain_smtp_takes_a_relay_s_own_certificate_and_starttls_does_not(directory):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("relay").configure_cert(context)
    with smtp_server(tls_context=context) as inbox:
        for scheme, expected in (("smtp", "OK"), ("smtp+starttls", "DELIVERY_FAILED")):
            deliver_by(directory, smtp_url=f"{scheme}://127.0.0.1:{inbox.port}")
            assert await request(directory, "ada") == expected
    assert len(inbox.envelopes) == 1
