# ruff: noqa: RUF001
import pandas as pd
import pyreadstat
import pytest

from odtr_core import ODTRError

pytestmark = pytest.mark.filterwarnings("ignore:.* is not UTF-8, and was read as")

CLEAR = [
    ("cp1252", "Zürich Köln Gießen Genève Orléans Besançon Nîmes Côte"),
    ("cp1252", "España Málaga Logroño León niño"),
    ("cp1252", "São João Conceição Guimarães Camões"),
    ("cp1252", "København Århus Næstved Tromsø Malmö Växjö"),
    ("cp1252", "Forlì Cantù città perché caffè"),
    ("cp1252", "Reykjavík Ísafjörður Þórshöfn"),
    ("cp1252", "µg/l kg/m² mm³ 37°C ±2 €5 £5 l’eau Nº"),
    ("cp1250", "Łódź Białystok Poznań Wrocław"),
    ("cp1251", "Москва Самара Новосибирск мужской женский контроль лечение"),
    ("cp932", "東京 大阪 男性 女性 プラセボ"),
]
OTHERS = [
    ("iso8859-2", "Łódź Śląsk Gdańsk Częstochowa mężczyzna"),
    ("cp1250", "Plzeň Přerov Děčín Třebíč muž žena Brno"),
    ("cp1250", "Győr Pécs Hódmezővásárhely nő férfi"),
    ("cp1250", "Čakovec Đakovo Šibenik Petrović Kočevje"),
    ("cp1250", "Brăila Iaşi Timişoara Constanţa bărbat"),
    ("cp1254", "İzmir Muğla Eskişehir Diyarbakır kadın"),
    ("cp1257", "Klaipėda Šiauliai Panevėžys Telšiai"),
    ("cp1257", "Rīga Liepāja Jūrmala Cēsis vīrietis"),
    ("koi8-r", "Москва Самара мужской женский"),
    ("cp866", "Москва Самара мужской женский"),
    ("cp1251", "м ж да нет"),
    ("cp1253", "Αθήνα Πάτρα άνδρας γυναίκα ναι όχι"),
    ("cp1255", "חיפה ירושלים זכר נקבה"),
    ("cp1256", "القاهرة دمشق ذكر أنثى"),
    ("cp874", "กรุงเทพ ชาย หญิง"),
    ("gb18030", "北京 上海 男 女 安慰剂"),
    ("cp950", "台北 高雄 男 女 安慰劑"),
    ("cp949", "서울 부산 남 여 위약"),
]


def text_file(page, words):
    return ("word,n\n" + "".join(f"{word},1\n" for word in words.split())).encode(page)


@pytest.mark.parametrize(("page", "words"), CLEAR)
def test_a_code_page_that_the_words_show_is_read(read, page, words):
    assert read(text_file(page, words))["word"].tolist() == words.split()


@pytest.mark.parametrize(("page", "words"), OTHERS)
def test_any_other_page_is_read_rightly_or_refused_naming_the_setting(read, page, words):
    content = text_file(page, words)
    try:
        found = read(content)["word"].tolist()
    except ODTRError as error:
        found = str(error)
    assert found == words.split() or "--encoding" in found
    assert read(content, encoding=page)["word"].tolist() == words.split()
    assert read(content, columns=["n"])["n"].sum() == len(words.split())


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
    with pytest.raises(ODTRError, match="not a text encoding"):
        read(content, encoding="latin-99")


def test_an_old_stata_file_is_not_assumed_to_be_western(tmp_path, read):
    table = pd.DataFrame({"town": [1, 2]})
    labels = {"town": {1: "xxxx", 2: "Ulm"}}
    pyreadstat.write_dta(table, tmp_path / "data", version=12, variable_value_labels=labels)
    content = (tmp_path / "data").read_bytes().replace(b"xxxx", "Łódź".encode("cp1250"))
    assert read(content)["town"].tolist() == ["Łódź", "Ulm"]
