"""The answer to any question of access."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial


class Decision(StrEnum):
    ALLOW = "allow"
    DENY = "deny"
    ASK = "ask"


@dataclass(frozen=True)
class AccessDecision:
    decision: Decision
    reason: str


allow = partial(AccessDecision, Decision.ALLOW)
deny = partial(AccessDecision, Decision.DENY)
ask = partial(AccessDecision, Decision.ASK)
