"""Events as spreadsheets save them."""

import pytest

from tests.support.imports import import_path, read

HEADER = ["event_id", "timestamp", "platform", "container_id", "container_kind", "sender_id", "sender_name"]
ROW = ["1", "2024-03-05T08:00:00Z", "discord", "812345678901234567", "channel", "007", '"Ek, ""Zoë""; B"']


def sheet(*rows, separator=",", header=HEADER):
    return "".join(separator.join(row) + "\r\n" for row in (header, *rows))


def changed(**cells):
    return [cells.get(name, cell) for name, cell in zip(HEADER, ROW, strict=True)]


@pytest.mark.parametrize(
    "saved",
    [
        *(sheet(ROW, separator=separator).encode() for separator in ",;\t|"),
        sheet(ROW, separator=", ").encode("utf-8-sig"),
        sheet(ROW, separator="\t").encode("utf-16"),
        sheet(["0", *ROW], header=["", *HEADER], separator="\t").encode(),
        sheet(ROW).replace("\r\n", "\r").encode(),
        ("sep=;\r\nMarch, by channel;;;\r\n;;;\r\n" + sheet([""] * 7, ROW, [], separator=";")).encode(),
        sheet(["", *ROW, ""], header=["", *(name.replace("_", " ").title() for name in HEADER), ""]).encode(),
        sheet(changed(sender_id='"=""007"""', container_id=" 812345678901234567 ")).encode(),
        (sheet() + "\ufeff" + sheet(ROW)).encode(),
    ],
)
def test_however_it_is_saved(save, saved):
    [event] = read(save(saved))
    assert (event.container_id, event.sender.sender_id, event.sender_name) == (ROW[3], "007", 'Ek, "Zoë"; B')


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (changed(container_id="8.12E+17"), "container_id is 8.12E+17, which a spreadsheet has rounded"),
        (changed(sender_id='"1,23E+11"'), "has rounded"),
        (changed(timestamp="1.7E+12"), "has rounded"),
        (changed(sender_id='"1,234,567"'), "written as a number"),
        (changed(sender_id="42.0"), "written as a number"),
        (changed(timestamp="2024-03-05 08:00:00"), "--timezone"),
        (changed(timestamp="05/03/2024 08:00"), "RFC 3339"),
        (changed(sender_name="Ek, Bo"), "8 cells, and the header 7"),
        (changed(sender_name='"Ek" Bo'), "do not pair up"),
    ],
)
def test_a_spoilt_row_is_refused_alone_with_its_line_and_cause(save, row, cause):
    refusal, event = read(save(sheet(row, ROW).encode()))
    assert (refusal.line, event.event_id) == (2, "1") and cause in refusal.cause


def test_a_code_page_a_zone_and_a_cut_are_never_guessed(save):
    data = sheet(changed(timestamp="2024-03-05 09:00")).encode("cp1252")
    assert "--encoding" in read(save(data))[0].cause
    assert read(save(data), encoding="cp1252", timezone="Europe/Paris") == read(save(sheet(ROW).encode()))
    assert "cut short" in read(save(sheet(ROW).encode()[:-25]))[0].cause


async def test_unknown_columns_and_ids_that_end_in_zeros_are_remarked_on(directory, save):
    data = sheet([*changed(container_id="812345678901234000"), "x"], header=[*HEADER, "sendr"]).encode()
    ignored, zeros = (await import_path(directory, save(data))).notices
    assert "sendr" in ignored and "container_id ends in zeros" in zeros
