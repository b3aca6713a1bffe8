"""The things that can be verified, each in its one spelling."""

from enum import StrEnum

from whoswhere.model.errors import Invalid


class VerificationMethod(StrEnum):
    EMAIL = "email"
    PHONE = "phone"
    OAUTH = "oauth"


LINKED = "link"
"""The method of a proof that has no contact: a link code from an identity that is verified."""


def deliverable(method: VerificationMethod, contact: str) -> str:
    """An e-mail address or phone number. It holds no space or line break, so it cannot add a mail header."""
    if method is VerificationMethod.OAUTH:
        raise Invalid("No code is sent for OAUTH. An admin attests it with attestOAuth.", "method")
    return _email(contact.strip()) if method is VerificationMethod.EMAIL else _phone(contact.strip())


def oauth_contact(issuer: str, subject: str) -> str:
    for field, value in (("issuer", issuer), ("subject", subject)):
        if not (0 < len(value) <= 255 and value.isprintable()) or (field == "issuer" and " " in value):
            raise Invalid(f"{field} must be 1 to 255 printable characters, and an issuer has no spaces.", field)
    return f"{issuer} {subject}"


def _email(contact: str) -> str:
    from email_validator import EmailNotValidError, validate_email

    try:
        # A mail library would decode =?…?= and so deliver to an address other than the one that we record.
        if len(contact) <= 254 and "=?" not in contact:
            checked = validate_email(contact, check_deliverability=False)
            return (checked.ascii_email or checked.normalized).lower()
    except EmailNotValidError:
        pass
    raise Invalid("This is not an e-mail address, such as ada@example.com.", "contact")


def _phone(contact: str) -> str:
    import phonenumbers

    try:
        number = phonenumbers.parse(contact)
        if phonenumbers.is_possible_number(number) and contact.isprintable() and not number.extension:
            return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    except phonenumbers.NumberParseException:
        pass
    raise Invalid("This is not a phone number with its country code, such as +12025550123.", "contact")
