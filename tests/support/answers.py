"""Writing requests and reading their answers."""

from resolvers.schema import build_schema


def code_of(answer):
    return answer["errors"][0]["extensions"]["code"]


def mutation_text(name, arguments, gives=""):
    types = build_schema().core.mutation_type.fields[name].args
    declared = ", ".join(f"${argument}: {types[argument].type}" for argument in arguments)
    passed = ", ".join(f"{argument}: ${argument}" for argument in arguments)
    return f"mutation({declared}) {{ {name}({passed}) {{ {gives} userErrors {{ code message field }} }} }}"


def but_for_corrections(found, recorded):
    """An answer, less what has been corrected since it was recorded: a participant with no name now has their own."""
    if isinstance(found, list) and isinstance(recorded, list) and len(found) == len(recorded):
        return list(map(but_for_corrections, found, recorded))
    if not isinstance(found, dict) or not isinstance(recorded, dict):
        return found
    was_nameless = "state" in recorded and recorded.get("name", "") is None
    corrected = {key: but_for_corrections(value, recorded.get(key)) for key, value in found.items()}
    return corrected | {"name": None} if was_nameless else corrected
