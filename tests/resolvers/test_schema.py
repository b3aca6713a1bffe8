from resolvers.schema import build_schema, schema_text
from tests.support.paths import ROOT


def test_schema_file_is_current():
    assert (ROOT / "schema.graphql").read_text() == schema_text(), "run: whoswhere schema > schema.graphql"


def test_every_type_field_and_argument_is_described():
    bare = []
    for name, kind in build_schema().core.type_map.items():
        if not name.startswith("__"):
            parts = {name: kind}
            for field_name, field in getattr(kind, "fields", {}).items():
                parts[f"{name}.{field_name}"] = field
                parts |= {f"{name}.{field_name}({arg})": about for arg, about in getattr(field, "args", {}).items()}
            bare += [path for path, part in parts.items() if not part.description]
    assert bare == []
