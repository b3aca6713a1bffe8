"""Writing requests and reading their answers."""

from resolvers.schema import build_schema


def code_of(answer):
    return answer["errors"][0]["extensions"]["code"]


def mutation_text(name, arguments, gives=""):
    types = build_schema().core.mutation_type.fields[name].args
    declared = ", ".join(f"${argument}: {types[argument].type}" for argument in arguments)
    passed = ", ".join(f"{argument}: ${argument}" for argument in arguments)
    return f"mutation({declared}) {{ {name}({passed}) {{ {gives} userErrors {{ code message field }} }} }}"
