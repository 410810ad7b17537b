# ruff: noqa: RUF001
import pandas as pd
import pyreadstat
import pytest

from odtr_core import ODTRError

PAGES = [
    ("cp1252", "Zürich Genève µg/l €5 l’eau"),
    ("cp1250", "Łódź Plzeň Győr"),
    ("cp1251", "Москва мужской"),
    ("cp1253", "Αθήνα άνδρας"),
    ("cp932", "東京 表 プラセボ"),
    ("gb18030", "北京 安慰剂"),
]


def text_file(page, words):
    return ("word,n\n" + "".join(f"{word},1\n" for word in words.split())).encode(page)


@pytest.mark.parametrize(("page", "words"), PAGES)
def test_a_code_page_is_refused_where_it_is_used_until_it_is_named(read, page, words):
    content = text_file(page, f"plain {words}")
    with pytest.raises(ODTRError, match=r'Line 3 .*--encoding.*cp1252.*"CSV UTF-8"'):
        read(content)
    words = f"plain {words}"
    assert read(content, encoding=page)["word"].tolist() == words.split()
    assert read(content, columns=["n"])["n"].sum() == len(words.split())


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_wide_unicode_is_refused_until_it_is_named(read, encoding):
    content = text_file(encoding, "Łask Ulm")
    with pytest.raises(ODTRError, match=r"Line 1 .*--encoding.*utf-16"):
        read(content)
    assert read(content, encoding=encoding)["word"].tolist() == ["Łask", "Ulm"]


def test_a_header_that_does_not_decode_is_not_called_a_missing_column(read):
    with pytest.raises(ODTRError, match=r"Line 1 .*--encoding"):
        read("Größe,n\n1,2\n".encode("cp1252"), columns=["Größe"])


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
@pytest.mark.parametrize(
    ("name", "word"), [("latin-1", "Köln"), ("iso8859_2", "Łódź"), ("mac_roman", "Köln")]
)
def test_pythons_names_of_encodings_serve_for_every_format(tmp_path, read, kind, name, word):
    table = pd.DataFrame({"town": ["xxxx", "Ulm"]})
    getattr(pyreadstat, f"write_{kind}")(table, tmp_path / "data", column_labels=["xxxx"])
    content = (tmp_path / "data").read_bytes().replace(b"xxxx", word.encode(name))
    found = read(content, encoding=name)
    assert (found["town"].tolist(), found.attrs["labels"]) == ([word, "Ulm"], {"town": word})
    for wrong in (None, "ascii"):
        with pytest.raises(ODTRError, match="--encoding"):
            read(content, encoding=wrong)
    with pytest.raises(ODTRError, match="not a text encoding"):
        read(content, encoding="latin-99")


def test_an_old_stata_file_is_not_assumed_to_be_western(tmp_path, read):
    table = pd.DataFrame({"town": [1, 2]})
    labels = {"town": {1: "xxxx", 2: "Ulm"}}
    pyreadstat.write_dta(table, tmp_path / "data", version=12, variable_value_labels=labels)
    content = (tmp_path / "data").read_bytes().replace(b"xxxx", "Łódź".encode("cp1250"))
    with pytest.raises(ODTRError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1250")["town"].tolist() == ["Łódź", "Ulm"]
