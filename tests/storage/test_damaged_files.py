import io
import json
import pickle
import sys
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odtr_core import ODTRError, ODTRWarning, load
from odtr_core.storage import archive

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def original(fitted, tmp_path_factory):
    """A rule with every kind of part."""
    path = tmp_path_factory.mktemp("original") / "rule.odtr"
    library = ["ridge", "q_learning", "r_learner", {"name": "extra_trees", "n_estimators": 2}]
    options = {"budget": 0.4, "min_propensity": 0.3, "propensity": ["ridge"]}
    fitted(library, outcome_library=[{"name": "ridge", "arms": "interact"}], **options).save(path)
    return path


@pytest.fixture
def saved(fitted, path):
    fitted().save(path)
    return path


def first_fit(table):
    return table["members"][0]["fits"][0]


@pytest.mark.parametrize("content", [b"age,sex\n1,2\n", pickle.dumps({"a": 1})])
def test_another_kind_of_file_is_called_that(path, content):
    path.write_bytes(content)
    with pytest.raises(ODTRError, match="not a saved rule"):
        load(path)


def test_another_kind_of_zip_is_called_that(path, write_parts):
    write_parts(path, {"xl/workbook.xml": b""}, reseal=False)
    with pytest.raises(ODTRError, match="not a saved rule"):
        load(path)


def test_an_absent_file_is_explained(path):
    with pytest.raises(ODTRError, match="Check the path"):
        load(path)


@pytest.mark.parametrize("kept", [0, 2, 100, -1])
def test_a_truncated_file_is_called_cut_short(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(ODTRError, match="cut short"):
        load(saved)


def test_an_edited_part_fails_its_checksum(saved, edit):
    edit(saved, lambda table: table["treatment"]["arms"].reverse(), reseal=False)
    with pytest.raises(ODTRError, match=r'altered \("rule.json" does not match its checksum'):
        load(saved)


def test_an_added_part_is_noticed(saved, parts_of, write_parts):
    write_parts(saved, parts_of(saved) | {"notes.txt": b""}, reseal=False)
    with pytest.raises(ODTRError, match="added or removed"):
        load(saved)


def test_a_newer_format_asks_for_an_upgrade_whatever_else_it_holds(path, write_parts):
    manifest = {"content": "odtr rule", "format": 99, "written_by": "odtr-core 9.0"}
    write_parts(path, {"manifest.json": json.dumps(manifest), "new.bin": b""}, reseal=False)
    with pytest.raises(ODTRError, match=r"format 99.*odtr-core 9.0.*Upgrade"):
        load(path)


def test_an_oversized_file_is_refused_before_it_is_unpacked(saved, monkeypatch):
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as file:
        file.writestr("arrays/99.npy", bytes(200_000))
    monkeypatch.setattr(archive, "MOST_BYTES", 100_000)
    with pytest.raises(ODTRError, match="limit is 100,000"):
        load(saved)


def test_a_rule_too_large_to_open_is_not_saved(fitted, path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 1000)
    with pytest.raises(ODTRError, match=r"cannot be saved.*limit is 1,000"):
        fitted().save(path)


@pytest.mark.parametrize(
    ("descr", "shape", "message"),
    [("<f8", (10**12,), "size that it states"), ("|O", (1,), "numbers")],
)
def test_an_array_is_judged_by_its_header(saved, parts_of, write_parts, descr, shape, message):
    stream = io.BytesIO()
    header = {"descr": descr, "shape": shape, "fortran_order": False}
    np.lib.format.write_array_header_1_0(stream, header)
    write_parts(saved, parts_of(saved) | {"arrays/0.npy": stream.getvalue() + bytes(8)})
    with pytest.raises(ODTRError, match=message):
        load(saved)


@pytest.mark.parametrize("name", ["__class__", "__dict__", "predict", "get_params"])
def test_a_state_may_not_replace_behaviour(saved, edit, name):
    edit(saved, lambda table: first_fit(table)["state"]["table"].update({name: 1}))
    with pytest.raises(ODTRError, match=f'may not set "{name}"'):
        load(saved)


@pytest.mark.parametrize(
    "change",
    [
        {"component": "tabnanny.NannyNag"},
        {"component": "r_learner", "kind": "blip_learner", "parameters": {"learner": "tabnanny.x"}},
    ],
)
def test_a_file_cannot_have_a_module_imported(saved, edit, change):
    edit(saved, lambda table: first_fit(table).update(change))
    with pytest.raises(ODTRError, match="tabnanny"):
        load(saved)
    assert "tabnanny" not in sys.modules


def test_a_column_beyond_the_covariates_is_refused(saved, edit):
    edit(saved, lambda table: table["members"][0]["columns"].append(99))
    with pytest.raises(ODTRError, match=r"rule.members\[0\].columns is not valid"):
        load(saved)


@seeded
@given(data=st.data())
def test_changed_bytes_give_the_same_rule_or_an_error(original, data):
    content = bytearray(original.read_bytes())
    # The list of contents, at the end, is the only place that no checksum covers.
    at = data.draw(st.integers(0, len(content) - 1) | st.integers(-600, -1))
    content[at : at + data.draw(st.sampled_from([1, 1, 1, 0, 4]))] = data.draw(
        st.binary(max_size=2)
    )
    changed = original.with_name("changed.odtr")
    changed.write_bytes(content)
    try:
        loaded = load(changed)
    except ODTRError:
        return
    loaded.save(changed)
    assert changed.read_bytes() == original.read_bytes()


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "mean", "regression", "arrays/0.npy", "rule.json", "separate"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["array", "tuple", "object", "float"]), inner, max_size=1)
    ),
    max_leaves=4,
)


@settings(seeded, max_examples=200)
@given(data=st.data(), part=st.sampled_from(["rule.json", "rule.json", "record.json"]))
def test_any_content_gives_a_working_rule_or_an_error(original, edit, simulate, data, part):
    def change(table):
        node, key = data.draw(st.sampled_from(list(places(table))))
        if data.draw(st.booleans()):
            node[key] = data.draw(json_values)
        else:
            del node[key]

    changed = original.with_name("edited.odtr")
    changed.write_bytes(original.read_bytes())
    edit(changed, change, part)
    X = simulate(rows=20)[0].dropna()
    try:
        with warnings.catch_warnings(action="ignore", category=ODTRWarning):
            loaded = load(changed)
            assert set(loaded.predict(X)) <= set(loaded.arms_)
    except ODTRError:
        return
    assert "The rule gives" in loaded.summary()
