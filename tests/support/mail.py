"""Made-up mail."""

SEPARATOR = "From kim@example.org Tue Mar  5 08:00:00 2024"


def letter(number, body="Rain again.", **headers):
    """`In_Reply_To` stands for In-Reply-To, and None leaves a header out."""
    usual = {
        "From": "Kim Lund <kim@example.org>",
        "Date": f"5 Mar 2024 {number // 60:02}:{number % 60:02}:00 +0000",
        "Subject": "Weather",
        "Message_ID": f"<{number}@example.org>",
    }
    head = "".join(f"{name.replace('_', '-')}: {value}\n" for name, value in (usual | headers).items() if value)
    return f"{head}\n{body}\n".encode()


def mailbox(*letters, separator=SEPARATOR):
    return b"".join(f"{separator}\n".encode() + each + b"\n" for each in letters)
