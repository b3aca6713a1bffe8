import json
import random

from whoswhere.model import text


def test_values_are_counted_wherever_a_turn_ends(monkeypatch):
    chance = random.Random(0)
    for turn in range(1, 12):
        monkeypatch.setattr(text, "_TURN", turn)
        values = ["".join(chance.choices('\\",[{é', k=chance.randrange(8))) for _ in range(30)]
        for document in (json.dumps(values, ensure_ascii=False), json.dumps(values).encode()):
            assert [text.holds_more_values(document, most) for most in (29, 30)] == [True, False]
