"""When two reported phone numbers are one."""

import re

# Mobiles in Mexico, Argentina and Brazil are written both with and without one more digit.
_MOBILE_DIGIT = re.compile(r"(52)1(\d{10})|(54)9(\d{10})|(55[1-9]{2})9([6-9]\d{7})")


def comparable(phone: str | None) -> str | None:
    """Its digits, less those that are only sometimes written. None if there are too few for a number."""
    digits = re.sub(r"[^0-9]", "", re.sub(r"\(\s*0\s*\)", "", phone or "")).lstrip("0")
    if mobile := _MOBILE_DIGIT.fullmatch(digits):
        digits = "".join(filter(None, mobile.groups()))
    return digits if len(digits) >= 7 else None


def looks_like_one(text: str) -> bool:
    return bool(re.fullmatch(r"[-+0-9\s().]+", text))
