"""Mailboxes."""

import base64
import gzip
import re

import pytest

from tests.support import exports
from tests.support.directory import IMPORT_TABLES
from tests.support.events import event
from tests.support.imports import contents, import_path, imported, message_counts, read
from tests.support.journal import make_it_the_opening_balance
from tests.support.mail import SEPARATOR, letter, mailbox
from whoswhere.model import ids, times
from whoswhere.platforms.mail.parties import parties


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode("cp1252").encode("utf-16"),
    ],
)
async def test_mbox(directory, save, saved):
    path = save(saved(exports.MBOX))
    found = await imported(directory, path)
    listed = found.pop("dev.example.org")
    assert (listed["is"], listed["threads"]) == (("CHANNEL", "Dev talk", 3), [("4", "Plan", 1), ("absent", "Plan", 2)])
    assert set(listed["members"]) == {"ada@example.org", "bob@example.org", "cy@example.org"}
    assert [node["is"] for node in found.values()] == [
        ("GROUP", "Ring", 2),
        ("GROUP", "No id", 1),
        ("GROUP", "Reused id", 1),
        ("DM", "Lunch", 1),
    ]
    names = [
        (await directory.identity(f"email:{who}@example.org", "name"))["name"] for who in ("ada", "bob", "cy", "zoe")
    ]
    assert names == ["Lovelace, Ada", "Bob", "Cy", "Zoë"]
    assert contents(path)[2].endswith("<p@example.org>\nFrom me")


@pytest.mark.parametrize(
    "separator",
    [
        "From ",
        "From -",
        "From - Tue Mar 05 2024 08:00:00",
        "From MAILER-DAEMON",
        "From ???@??? Tue Mar 05 08:00:00 2024",
        "From 1786@xxx Tue Mar 05 08:00:00 +0000 2024",
        f"{SEPARATOR}\n>{SEPARATOR}",
        f"\ufeff{SEPARATOR}",
    ],
)
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_every_separator_separates_and_no_line_of_a_body_does(save, separator, line_end):
    body = "From \nNote: not a header\n\nFrom 9:30 on, in 2024\nAgenda: none\n\nFrom kim@example.org\n"
    data = mailbox(*(letter(n, body) for n in range(3)), separator=separator).replace(b"\n", line_end)
    assert contents(save(data)) == [body.strip()] * 3


@pytest.mark.parametrize(
    "separator", [SEPARATOR, "From - Tue Mar 05 2024 08:00:00", "From 1@x Tue Mar 05 09:00:00 +0100 2024"]
)
def test_a_mail_with_no_date_takes_its_separator_s(save, separator):
    [found] = read(save(mailbox(letter(1, Date=None), separator=separator)))
    assert times.format_time(found.timestamp) == "2024-03-05T08:00:00.000Z"


@pytest.mark.parametrize(
    "headers",
    [
        {"From": '"Bo Ek via groups.io" <bo=example.com@groups.io>'},
        {"From": '"Bo Ek via lists.example.org" <bo=example.com@lists.example.org>'},
        {"From": "Bo Ek <bo=40example.com@dmarc.ietf.org>"},
        {"From": '"Bo Ek" (via dev Mailing List) <dev@lists.example.org>', "X_Original_From": "Bo Ek <bo@example.com>"},
        {"From": "'Bo Ek' via Dev <dev@lists.example.org>", "X_Original_Sender": "bo@example.com"},
        {"From": "Bo Ek via Dev <dev@lists.example.org>", "Cc": "Cy <cy@example.com>, Bo Ek <bo@example.com>"},
        {"From": "Bo Ek via Dev <bounces@lists.example.org>", "Reply_To": "dev@lists.example.org, bo@example.com"},
        {"From": "Bo Ek <bo@example.com.INVALID>"},
        {"From": "bo at example.com (Bo Ek)"},
    ],
    ids=lambda headers: headers["From"],
)
def test_the_author_is_found_behind_a_list(save, headers):
    listed = {"List_Id": "<dev.lists.example.org>", "Reply_To": "dev@lists.example.org"}
    [found] = read(save(letter(1, **listed | headers)))
    assert (found.sender.sender_id, found.sender_name) == ("bo@example.com", "Bo Ek")


def test_an_author_who_cannot_be_told_is_nobody_and_not_someone_on_cc(save):
    [found] = read(save(letter(1, From="Bo via Dev <dev@x.org>", Cc="Cy <cy@x.org>", List_Id="<dev.x.org>")))
    assert found.sender is None


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Ek, Bo <b@x.org>, c@x.org", [("b@x.org", "Ek, Bo"), ("c@x.org", "")]),
        ("Bo [Ops] <b@x.org>; Bo @ Home <B@y.org>", [("b@x.org", "Bo [Ops]"), ("b@y.org", "Bo @ Home")]),
        ('"Ek, \\"Bo\\" <no@x.org>" <b@x.org>', [("b@x.org", 'Ek, "Bo" <no@x.org>')]),
        ("Team: b@x.org, Cy (Ops) <c@x.org>;", [("b@x.org", ""), ("c@x.org", "Cy (Ops)")]),
        ("Team: Bo <b@x.org>;", [("b@x.org", "Bo")]),
        ("undisclosed-recipients:;", []),
    ],
)
def test_address_lists(header, expected):
    assert parties(header) == expected


@pytest.mark.parametrize(
    ("label", "codec", "text"),
    [
        ("GB2312", "gb18030", "陶喆"),
        ("ks_c_5601-1987", "cp949", "똠방"),
        ("windows-874", "cp874", "สมชาย"),
        ("iso-8859-8-i", "iso8859_8", "דנה"),
        ("Shift_JIS", "cp932", "髙橋"),
        ("iso-8859-1", "cp1252", "“Zoë”"),
    ],
)
def test_a_label_means_what_mail_programs_mean_by_it(save, label, codec, text):
    word = f"=?{label}?B?{base64.b64encode(text.encode(codec)).decode()}?="
    data = letter(1, "BODY", From=f"{word} <a@x.org>", Subject="RAW", Content_Type=f"text/plain; charset={label}")
    [found] = read(save(re.sub(b"BODY|RAW", lambda _: text.encode(codec), data)), keep_content=True)
    assert (found.sender_name, found.container_name, found.content) == (text,) * 3


def test_a_mail_with_only_html_keeps_its_text(save):
    page = "<html><head><style>p {}</style></head><body><p>Salt &amp;\n<b>pep</b>per</p>Bye<br>Kim</body></html>"
    assert contents(save(letter(1, page, Content_Type="text/html"))) == ["Salt & pepper\nBye\nKim"]


@pytest.mark.parametrize("keep_content", [False, True])
def test_a_made_up_id_covers_the_body_and_not_how_it_was_saved(save, keep_content):
    one, other = (letter(1, f"{side}\nFrom me", Message_ID=None) for side in ("Left", "Right"))
    escaped = mailbox(one.replace(b"From me", b">From me")).replace(b"\n", b"\r\n")
    first, second, again = (read(save(each), keep_content=keep_content)[0].event_id for each in (one, other, escaped))
    assert first == again == read(save(one))[0].event_id != second


@pytest.mark.parametrize(
    ("ties", "expected"),
    [
        ([{"X_GM_THRID": "5"}, {"X_GM_THRID": "5"}, {"X_GM_THRID": "6"}], [1, 2]),
        ([{}, {"In_Reply_To": "0@example.org"}, {"In_Reply_To": "<1@example.org>"}], [3]),
        ([{}, {"In_Reply_To": "Mail from kim@example.org"}, {"In_Reply_To": "Mail from kim@example.org"}], [1, 1, 1]),
    ],
    ids=["gmail", "replies", "no id"],
)
async def test_a_thread_goes_on_across_the_files_of_an_import(directory, save, ties, expected):
    files = [save(mailbox(letter(number, **headers)), str(number)) for number, headers in enumerate(ties)]
    await import_path(directory, *reversed(files))
    assert await message_counts(directory) == expected


async def test_a_mail_counts_once_whichever_relatives_it_is_imported_with(directory, save):
    first = save(mailbox(letter(1), letter(2, In_Reply_To="<1@example.org>")), "first")
    second = save(letter(3, In_Reply_To="<2@example.org>", To="bo@example.com"), "second")
    await import_path(directory, first, second)
    before = await directory.tables(less=IMPORT_TABLES)
    assert (await import_path(directory, second)).records.duplicates == 1
    assert await directory.tables(less=IMPORT_TABLES) == before


async def test_what_the_first_release_counted_under_other_ids_is_not_counted_again(directory, save):
    """It threaded each file alone, knew neither Gmail's threads nor bare ids, and left the body out of a made-up id."""
    made_up = ids.digest("('kim@example.org', 'Kim Lund')", "1709597100000", "Weather")
    stored = {f"{mail}@example.org": f"{root}@example.org" for mail, root in ((1, 1), (2, 2), (3, 9), (4, 9))}
    await directory.ingest(
        *(event(platform="email", event_id=key, container_id=at) for key, at in (stored | {made_up: made_up}).items())
    )
    await make_it_the_opening_balance(directory)
    first = mailbox(letter(1), letter(2, In_Reply_To="1@example.org"), letter(9, In_Reply_To="<2@example.org>"))
    second = mailbox(
        letter(3, In_Reply_To="<9@example.org>"),
        letter(4, In_Reply_To="<3@example.org>"),
        *(letter(5, body, Message_ID=None) for body in ("It kept this one", "and lost this")),
    )
    report = await import_path(directory, save(first, "first"), save(second, "second"))
    assert (report.records.duplicates, await message_counts(directory)) == (5, [1, 1, 1, 2, 2])


def test_an_mbox_that_has_lost_its_first_line_is_split_but_a_single_mail_is_not(save):
    data = mailbox(letter(1), letter(2)).partition(b"\n")[2]
    assert [len(read(save(data, name))) for name in ("Inbox", "quotes an mbox.eml", "cur/1")] == [2, 1, 1]


async def test_a_line_that_may_or_may_not_be_a_separator(directory, save):
    quoted = "From bo@example.com\nDate: 1 Jan 2024 10:00 +0000\nSubject: Old"
    report = await import_path(directory, save(mailbox(letter(1, quoted), b"\nNo headers")))
    assert report.records.found == 1 and "export:11 looks like the start of a mail" in report.notices[0]


@pytest.mark.parametrize("written", ["Maria Via Rossi <m@x.org>", "m at x.org Maria"])
def test_an_author_is_not_lost_for_a_word_in_their_name(save, written):
    assert read(save(letter(1, From=written, Reply_To="other@x.org")))[0].sender.sender_id == "m@x.org"


async def test_the_first_release_s_threads_went_through_list_mail_and_not_through_bare_ids(directory, save):
    await directory.ingest(event(platform="email", event_id="4@example.org", container_id="2@example.org"))
    await make_it_the_opening_balance(directory)
    listed = letter(3, In_Reply_To="<2@example.org>", List_Id="<dev.x.org>")
    data = mailbox(letter(2, In_Reply_To="1@example.org"), listed, letter(4, In_Reply_To="<3@example.org>"))
    assert (await import_path(directory, save(data))).records.duplicates == 1
