"""Walking JSON a record at a time."""

import io

from whoswhere.files import json_stream


def test_records_and_their_lines_do_not_depend_on_where_reads_end(monkeypatch):
    text = '{"skip": {"a": [1, [2]], "b": 3},\n"n": 12345.678,\n'
    text += '"list": [\n{"a": "\\ud83d\\ude00 \\ud800"},\n\n{"b": true}]}'
    for chunk in range(1, 30):
        monkeypatch.setattr(json_stream, "_CHUNK", chunk)
        stream = json_stream.JsonStream("f", io.StringIO(text))
        readers = {
            "skip": stream.skip,
            "n": lambda s=stream: str(s.value()),
            "list": lambda s=stream: list(s.records()),
        }
        found = [readers[key]() for key in stream.keys()]  # noqa: SIM118
        assert found == [2, "12345.678", [(4, {"a": "😀 \ud800"}), (6, {"b": True})]]
