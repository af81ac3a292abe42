import math
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest

from qapsolver import library
from qapsolver.errors import InputError
from qapsolver.formats import InputWarning, read_problem
from tests.solver import tables as t

pytestmark = pytest.mark.filterwarnings("ignore::qapsolver.formats.InputWarning")

SQUARE = "0,1,2\n1,0,3\n2,3,0\n"
FIVE = t.text(t.DISTANCE)


@pytest.fixture
def read(tmp_path):
    def read(flow=SQUARE, **rest):
        contents = {role: rest.pop(role) for role in ("distance", "linear", "coordinates") if role in rest}
        if not contents.keys() & {"distance", "coordinates"}:
            contents["distance"] = FIVE
        return read_problem(**t.save(tmp_path, flow=flow, **contents), **rest)

    return read


@pytest.mark.parametrize("form", t.FORMS)
def test_every_form_gives_the_same_problem(tmp_path, form):
    instance = read_problem(**t.save(tmp_path, **t.FORMS[form]))
    if form.startswith("no labels"):
        assert instance.facilities is instance.sites is None
        rows, columns = range(4), range(5)
    else:
        rows, columns = (
            list(map(instance.facilities.index, t.FACILITIES)),
            list(map(instance.sites.index, t.SITES)),
        )
    assert (len(instance.flow), instance.n) == (4, 5)
    assert instance.flow[np.ix_(rows, rows)].tolist() == t.FLOW
    assert instance.distance[np.ix_(columns, columns)].tolist() == t.DISTANCE


@pytest.mark.parametrize("way", t.SAVED)
def test_a_linear_cost_is_matched_by_label(read, way):
    linear = t.SAVED[way](t.reordered([t.LINEAR_TABLE[0], *t.LINEAR_TABLE[:0:-1]]))
    assert (
        read(t.text(t.FLOW_TABLE), distance=t.text(t.DISTANCE_TABLE), linear=linear).linear.tolist()
        == t.LINEAR
    )


def test_a_clean_problem_needs_no_assumption(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        instance = read(t.text(t.FLOW_LIST), coordinates=t.text(t.POINTS_TABLE), metric="euclidean")
    assert instance.distance[2, 3] == pytest.approx(math.dist(t.POINTS[2], t.POINTS[3]))
    assert instance.coordinates.tolist() == t.POINTS


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (",1,2,3\n1,0,5,6\n2,7,0,8\n3,9,4,0\n", "123"),
        (",0,1,2\n0,0,5,6\n1,7,0,8\n2,9,4,0\n", "012"),
        ("to,9,4,7\n4,5,0,6\n9,0,7,8\n7,4,9,0\n", "497"),
        (",1,2,3\n1,,5,6\n2,7,,8\n3,9,4,\n", "123"),
        ("1 2 3\n1 0 5 6\n2 7 0 8\n3 9 4 0\n", "123"),
        ("0,1,2\n0,5,6\n7,0,8\n9,4,0\n", "012"),
        ("1,0,5,6\n2,7,0,8\n3,9,4,0\n", "123"),
        (",1,2,D\n1,0,5,6\n2,7,0,8\nD,9,4,0\n", "12D"),
        (",A,B,3\nA,0,5,6\nB,7,0,8\n3,9,4,0\n", "AB3"),
        ("3,1,9\n1,2,5\n1,3,6\n2,1,7\n2,3,8\n3,2,4\n", "123"),
        (",#1,#2,NA\n#1,0,5,6\n#2,7,0,8\nNA,9,4,0\n", ["#1", "#2", "NA"]),
        (",007,07,7\n007,0,5,6\n07,7,0,8\n7,9,4,0\n", ["007", "07", "7"]),
    ],
)
def test_labels_may_look_like_numbers(read, content, labels):
    instance = read(content)
    assert instance.facilities == tuple(labels)
    assert instance.flow.tolist() == [[0, 5, 6], [7, 0, 8], [9, 4, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "y,x,site\n2,1,P\n4,3,Q\n6,5,R\n",
        "id,name,X (m),Y (m)\n1,P,1,2\n2,Q,3,4\n3,R,5,6\n",
        "P,1,2\nQ,3,4\nR,5,6\nTotal,9,12\n",
    ],
)
def test_coordinates_are_found_by_their_header(read, content):
    instance = read(coordinates=content)
    assert (instance.sites, instance.coordinates.tolist()) == (("P", "Q", "R"), [[1, 2], [3, 4], [5, 6]])


@pytest.mark.parametrize("header", ["", "source,target,weight\n"])
def test_facilities_may_be_called_like_a_lists_columns(read, header):
    assert read(header + "source,target,5\ntarget,source,7\n").flow.tolist() == [[0, 5], [7, 0]]


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        ("cp1252", ["Expédition", "Größe"]),
        ("cp1250", ["Wysyłka towarów", "Przyjęcie części"]),
        ("cp1251", ["Склад готовой продукции", "Сборочный цех"]),
        ("cp932", ["組み立て工場", "出荷センター"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_given(read, page, labels):
    content = t.text(t.labelled([[0, 1], [2, 0]], labels)).encode(page)
    with pytest.warns(InputWarning, match="--encoding"):
        assert read(content).facilities == tuple(labels)
    assert read(content, encoding=page).facilities == tuple(labels)


def test_an_unclear_decimal_mark_is_settled_by_the_option(read):
    content = ";A;B\nA;0;1.234\nB;5;0\n"
    with pytest.raises(InputError, match=r"line 2, column 3: '1.234' could be 1.234 or 1234; set --decimal"):
        read(content)
    assert read(content, decimal="point").flow[0, 1] == 1.234
    assert read(content, decimal="comma").flow[0, 1] == 1234
    assert read(content.replace(";", ",")).flow[0, 1] == 1.234


def test_numbers_that_could_be_labels_are_settled_by_the_option(read):
    content = ",1,2,3\n1,,1,2\n2,1,,1\n3,2,1,\n"
    with pytest.raises(InputError, match=r"line 1, column 2: .* --labels distance"):
        read(distance=content)
    assert read(distance=content, labels="distance").sites == ("1", "2", "3")
    assert read(distance=content, labels="none").distance[0].tolist() == [0, 1, 2, 3]


def test_blank_rows_of_an_unlabelled_flow_table_are_not_lost(read):
    chain = [["", 5, "", ""], ["", "", 6, ""], ["", "", "", 7], ["", "", "", ""]]
    with pytest.warns(InputWarning, match="4 facilities"):
        assert read(t.text(chain)).flow.tolist() == np.diag([5, 6, 7], 1).tolist()
    with pytest.raises(InputError, match=r"cell B1: .* add labels, or write 0"):
        read(t.workbook(A=chain))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flow": '0,"1,200"\n3,0\n'}, "read as 1200"),
        ({"flow": t.text(t.with_totals(t.FLOW_TABLE))}, "totals were left out"),
        ({"flow": "from,to,amount\nA,B,1\nA,B,2\n"}, "line 3: this pair is listed again"),
        ({"distance": "0,1,2\n0,0,3\n0,0,0\n"}, "one triangle is all 0"),
        ({"distance": SQUARE, "linear": "1,2,3\n4,,6\n7,8,9\n"}, "line 2, column 2: this blank cost"),
        ({"coordinates": "0,0\n1,1\n2,5\n"}, "Manhattan"),
        ({"flow": "x,7,2\n7,0,3\n2,3,0\n"}, "'7' and the rest of its row were read as labels"),
        ({"flow": "Büro,0"}, "just one facility"),
    ],
)
def test_no_assumption_is_silent(read, files, message):
    with pytest.warns(InputWarning, match=message):
        read(**files)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flow": ""}, "flow: the file is empty"),
        ({"flow": ",,\n,,\n"}, "flow: the file is empty"),
        ({"flow": "<!DOCTYPE html><html>"}, "flow, line 1: this is a web page"),
        ({"flow": b"\x1f\x8b\x08\x00\x01\x02"}, "binary data"),
        ({"flow": b"\xd0\xcf\x11\xe0"}, "save it as plain .xlsx"),
        ({"flow": ",é,ü\né,0,1\nü,1,0\n".encode() + b"\xff"}, "not valid utf-8"),
        ({"flow": "0,1,2\n1,0,3\n"}, "flow, line 2: the table must be square"),
        ({"flow": "0,1,2\n1,0,3\n2,3,0\n4,4,4\n5,5,5\n"}, "must be square.*from, to, amount"),
        ({"flow": "0,1,2\n1,0,3\n2,3"}, "line 3: only 2 of 3 cells; the file is cut short"),
        ({"flow": "0,1,2\n1,3\n2,3,0\n"}, "line 2: only 2 of 3 cells"),
        ({"flow": "0,1,2\n1,0,3,200\n2,3,0\n"}, "line 2, column 4: '200' is left over"),
        ({"flow": ",A,B,C\nA,0,1,2\nB,1,0,3\n"}, "line 3: the table ends with no row for 'C'"),
        ({"flow": ",A,B\nA,0,1\nC,1,0\n"}, "line 1: 'B' is not among the row labels and 'C' is missing"),
        ({"flow": ",A,A\nA,0,1\nB,1,0\n"}, "line 1, column 3: the label 'A' is used twice"),
        ({"flow": ",A,B\nA,0,1\n,1,0\n"}, "line 3, column 1: the label is missing"),
        ({"flow": ",A,B\nA,many,some\nB,1,0\n"}, "line 2, column 2: 'many' is not a number"),
        ({"flow": "0,1,2\n1,0,NaN\n2,3,0\n"}, "line 2, column 3: 'NaN' is not a number"),
        ({"flow": "0,one,2\n1,0,3\n2,3,0\n"}, "line 1, column 2: 'one' is not a number"),
        ({"flow": "0,1e999\n1,0\n"}, "line 1, column 2: '1e999' is too large"),
        ({"flow": "0;1,5\n2.5;0\n"}, "'1,5' needs a decimal comma, but '2.5'"),
        ({"flow": '0,1,2\n1,"0,3\n2,3,0\n'}, "line 2: a quote opens here"),
        ({"flow": ",A,B,Yht\nA,0,1,1\nB,2,0,2\nYht,2,1,3\n"}, "line 4: .* are the sums"),
        ({"flow": "from,to,amount\nA,B,1\nB,C\n"}, "line 3: the line is cut short"),
        ({"flow": "from,to,amount\nA,B,1\nB"}, "line 3: the line is cut short"),
        ({"flow": "from,to,amount\nA,B,1,200\n"}, "line 2, column 4: '200' is left over"),
        ({"flow": "from,to,amount\nA,B,1\nb,C,2\n"}, "line 3, column 1: 'b' and 'B' differ only in case"),
        ({"flow": "from,to,2023 t,2024 t\nA,B,1,2\n"}, "the amount could be '2023 t' or '2024 t'"),
        ({"flow": "A,B,lots\nB,C,2\nC,A,3\n"}, "line 1, column 3: 'lots' is not a number"),
        ({"flow": "from,to\nA,B\n"}, "line 1: a list needs a third column"),
        ({"flow": t.workbook(A=[[0, "=1+1"], [1, 0]])}, "cell B1: the formula has no result"),
        ({"flow": t.workbook(A=[[0, 1], [True, 0]])}, "flow:A, cell A2: 'True' is not a number"),
        ({"flow": t.workbook(A=t.FLOW, B=t.FLOW)}, "which part is the flow"),
        ({"flow": t.workbook(A=t.FLOW)[:-200]}, "damaged or cut short"),
        ({"flow": t.npy(t.FLOW)[:-8]}, "cut short"),
        ({"flow": t.npy([[None]])}, "not real numbers"),
        ({"flow": t.npy([[0, np.nan], [1, 0]])}, r"flow\[0, 1\] is nan"),
        ({"flow": FIVE, "distance": SQUARE}, "flow has 5 facilities, but .*distance has only 3 sites"),
        ({"distance": "0,1,2\n1,0,\n2,3,0\n"}, "distance, line 2, column 3: the distance is blank"),
        ({"distance": "0,1,\n,0,3\n,,0\n"}, "distance, line 1, column 3: the distance is blank"),
        ({"distance": "from,to,distance\nP,Q,1\nQ,R,2\n"}, "no distance between 'P' and 'R'"),
        ({"linear": SQUARE}, "linear is 3 x 3, but must be 3 x 5"),
        ({"flow": t.text(t.FLOW_LIST), "linear": t.text(t.LINEAR)}, "its rows need labels"),
        ({"coordinates": "site,x,y\nP,tbd,tbd\nQ,1,2\nR,3,4\nS,5,6\n"}, "line 2, column 2: 'tbd'"),
        ({"coordinates": "P,about 1,5\nQ,1,2\nR,3,4\nS,5,6\n"}, "line 1, column 2: 'about 1'"),
        ({"coordinates": "site,x,y\nP,1,\nQ,1,2\nR,3,4\n"}, "line 2, column 3: the coordinate is blank"),
        ({"coordinates": "site,lat,lon\nP,1,1\nQ,1,2\nR,3,4\n"}, "x and y on a plane"),
        ({"coordinates": "5,1,1\n2,1,2\n7,3,4\n"}, "3 columns of numbers"),
        ({"coordinates": "Total,3"}, "line 1: 1 columns of numbers"),
        ({"metric": "euclidean"}, "--metric is for distances from coordinates"),
        ({"decimal": "dot"}, "choose from point, comma"),
        ({"encoding": "klingon"}, "--encoding 'klingon' is unknown"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_gets_one_line_with_its_place(read, files, message):
    with pytest.raises(InputError, match=message) as caught:
        read(**files)
    assert str(caught.value).isprintable()


def test_sheets_and_arrays_are_found_by_name(tmp_path):
    book, arrays = tmp_path / "plant.xlsx", tmp_path / "plant.npz"
    book.write_bytes(t.workbook(Trips=t.FLOW_TABLE, Sites=t.POINTS_TABLE, Linear=t.LINEAR_TABLE))
    np.savez_compressed(arrays, flow=t.FLOW, distance=t.DISTANCE, linear=t.LINEAR)
    for instance in (read_problem(f"{book}:trips"), library.load(arrays)):
        assert instance.name == "plant"
        assert instance.cost([4, 0, 2, 1]) == t.cost([4, 0, 2, 1], t.LINEAR)
    with pytest.raises(InputError, match="'Trips', 'Sites', 'Linear'"):
        read_problem(f"{book}:Tirps")


def test_claims_of_size_cost_no_memory(tmp_path, read):
    book = t.save(tmp_path, book=t.workbook(A=t.FLOW))["book"]
    with zipfile.ZipFile(book) as source, zipfile.ZipFile(tmp_path / "wide", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'ref="A1:D4"', b'ref="A1:XFD1048576"'))
    (tmp_path / "huge.dat").write_text("900000000\n1 2 3\n")
    (tmp_path / "large.dat").write_text("9000\n1 2 3\n")
    tracemalloc.start()
    try:
        assert read((tmp_path / "wide").read_bytes()).flow.tolist() == t.FLOW
        with pytest.raises(InputError, match="line 1: a size of 900,000,000"):
            library.load(tmp_path / "huge.dat")
        with pytest.raises(InputError, match="cut short"):
            library.load(tmp_path / "large.dat")
        with pytest.raises(InputError, match="cut short"):
            read(t.npy([[1]]).replace(b"(1, 1), }      ", b"(9999, 9999), }"))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
