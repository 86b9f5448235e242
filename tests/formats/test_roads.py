import numpy as np
import pytest

import pyomo_games as pg

HEADER = "<NUMBER OF LINKS> 2\n<FIRST THRU NODE> 2\n<END OF METADATA>\n"
NETWORK = HEADER + "\n~ from to\n\t1\t2\t900\t5.5\t1.25\t0.15\t;\n2 3 800 7 2;\n"
TRIPS = "<NUMBER OF ZONES> 3\n\nOrigin 1\n 2 : 10.5;  3 : 0.0;\nOrigin \t2\n 1 : 4;\n"
TABLE = "origin,destination,trips\n1,2,10.5\n1,3,0\n2,1,4\n"


def saved(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return tmp_path / name


def test_a_network_with_its_zones_and_positions(tmp_path):
    graph = pg.read_network(
        saved(tmp_path, "net.tntp", NETWORK, "utf-16"), saved(tmp_path, "node.tntp", "Node X Y ;\n1 -3.5 4 ;\n")
    )
    assert list(graph.edges(data="length")) == [(1, 2, 5.5), (2, 3, 7)]
    assert dict(graph.nodes(data=True)) == {
        1: {"through": False, "x": -3.5, "y": 4},
        2: {"through": True},
        3: {"through": True},
    }


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("trips.TNTP", TRIPS),
        ("trips.csv", TABLE),
        ("trips.csv", "Counted in May\n\n Origin ; DESTINATION ;Trips;\n1;2;10,5;\n;;;\n1;3;0;\n2;1;4;"),
        ("trips.txt", 'trips\tnote\torigin\tdestination\n10.5\t"a\tb"\t1\t2\n0\t\t1\t3\n4\t\t2\t1\n'),
    ],
)
def test_trips_as_people_save_them(tmp_path, name, text):
    assert pg.read_trips(saved(tmp_path, name, text, "utf-8-sig")).values.tolist() == [
        [1, 2, 10.5],
        [1, 3, 0],
        [2, 1, 4],
    ]


def test_sites_keep_their_names(tmp_path):
    assert pg.read_sites(saved(tmp_path, "s.csv", "Site;X\nNA;1,5\n007;2")).to_dict() == {"x": {"NA": 1.5, "007": 2}}


@pytest.mark.parametrize(
    ("reader", "name", "text", "message"),
    [
        ("read_network", "n.tntp", NETWORK.replace("5.5", "5,5"), "line 6: length is '5,5'"),
        ("read_network", "n.tntp", NETWORK[:-13], "holds 1 links, where its header says 2"),
        ("read_trips", "t.tntp", TRIPS.replace("3 : 0", "3 0"), "line 4: expected"),
        ("read_trips", "t.tntp", TRIPS.replace(": 4", ": -4"), "line 6: .* cannot be negative"),
        ("read_trips", "t.csv", TABLE.replace("10.5", "10,5"), "line 2: the row has more cells"),
        (
            "read_trips",
            "t.csv",
            TABLE.replace("10.5", '"1,050"'),
            "line 2: '1,050' may hold a decimal comma or thousands",
        ),
        ("read_trips", "t.csv", TABLE.replace(",4", ","), "line 4: trips is empty"),
        ("read_trips", "t.csv", "a,b\n1,2", "no header names the columns origin"),
        ("read_sites", "s.csv", "site,x\n1,2\n1,3", "line 3: the site 1 is listed twice"),
    ],
)
def test_a_malformed_row_names_its_line(tmp_path, reader, name, text, message):
    with pytest.raises(pg.GameError, match=message):
        getattr(pg, reader)(saved(tmp_path, name, text))


@pytest.mark.parametrize(
    ("reader", "name", "text"),
    [("read_network", "f.tntp", NETWORK), ("read_trips", "f.tntp", TRIPS), ("read_trips", "f.csv", TABLE)],
)
def test_damaged_files_give_data_or_a_game_error(tmp_path, reader, name, text):
    random, read = np.random.default_rng(0), 0
    for _ in range(300):
        data = bytearray(text.encode())
        data[random.integers(len(data))] = random.choice([*b'<>~;:", 19-e.\n\xff\0'])
        (tmp_path / name).write_bytes(data)
        try:
            read += len(getattr(pg, reader)(tmp_path / name)) > 0
        except pg.GameError as error:
            assert name in str(error)
    assert 0 < read < 300


def test_a_whole_number_saved_with_a_point_is_the_same_label_beside_names(tmp_path):
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1.0,Bonn,3\nBonn,1,4\n")
    assert pg.read_trips(tmp_path / "trips.csv").values.tolist() == [["1", "Bonn", 3], ["Bonn", "1", 4]]
