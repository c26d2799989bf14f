import numpy as np
import pytest
from sample_files import DB, GAINS, gains, ratios

from jpalb_opt.files.refusal import Refusal


@pytest.mark.parametrize(
    "text",
    [
        "ap1,ap2,ap3\n" + GAINS,
        ",0,1,2\n0,-80.5,-91,-100\n1,-70,-95.25,-110",
        "User,A,B,C\n1,-80.5,-91,-100\n2,-70,-95.25,-110",
        "a,b,c,Remarks\n-80.5,-91,-100,fine\n-70,-95.25,-110,checked",
        "User ID,ap1,ap2,ap3\n17,-80.5,-91,-100\n23,-70,-95.25,-110",
        "user,101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        ",101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        "user/AP,101,102,103\nu1,-80.5,-91,-100\nu2,-70,-95.25,-110",
        "a,b,c,drop\n-80.5,-91,-100,5\n-70,-95.25,-110,5",
        "# drop,ap1,ap2,ap3\n5,-80.5,-91,-100\n5,-70,-95.25,-110",
        "V1,V2,V3\n#1 lobby,-80.5,-91,-100\n#2 hall,-70,-95.25,-110",
        "0,1,2\n" + GAINS,
        "# user channel gains\n" + GAINS.replace(",", " "),
        "user,cell_id,ap1,ap2,ap3\n1,1,-80.5,-91,-100\n2,1,-70,-95.25,-110",
        "u1,-80.5,-91,-100\nu2,-70,-95.25,-110",
    ],
)
def test_headings_and_labels_around_gains_are_left_out(file, text):
    assert gains(file(text))[0] == pytest.approx(10 ** (DB / 10), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("-80,-90\n-70,nan", "db", "line 2, column 2"),
        ("NA,NA\n-70,-80", "db", "line 1, column 1"),
        ("-80,-90\n-70\n-60,-50", "db", "line 2: 1 values"),
        ("-8O,-90\n-70,-80", "db", "line 1, column 1"),
        ("-80 dB,-90 dB\n-70,-80", "db", "line 1, column 1"),
        ("user,ap1,ap2\nu1,,\nu2,80,90", "loss-db", "line 2, column 2.*missing"),
        ("user,ap1,ap2\nu1,80,no path\nu2,80,no path", "loss-db", "line 2, column 3"),
        ("user,ap,loss\n1,1,80\n1,1,90", "loss-db", "lines 2 and 3 both"),
        ("ap,user1,user2\nap1,80,90\nap2,85,95", "loss-db", "APs are the rows"),
        ("drop,user,a\n1,u1,80\n1,u2,90\n2,u2,70\n2,u1,75", "loss-db", "another order"),
        ("ap2,ap1\n80,90", "loss-db", "out of order"),
        ("u2,80,90\nu1,85,95", "loss-db", "out of order"),
        ("80,90", "db", "loss-db"),
        ("-80,-90", "linear", "between 0 and 1"),
        ("1e-9,2e-9", "loss-db", "linear"),
        ("-80,0\n-70,-60", "db", "column 2 of line 1.*no link"),
        ("ue_id,ap_id\n31,41\n31,42", "loss-db", "no column of values"),
        ("ue,ap,loss\n1,north,80\n2,north.,90", "loss-db", "may be one id"),
        ("ue,ap,loss\n1,S\u00fcd,80\n1,su\u0308d,90", "loss-db", "lines 2 and 3 both"),
        ("-800,-900", "db", "every link loses"),
        ("drop,ue,ap,loss\n1,1,1,80\n1,2,1,80\n2,1,1,80", "loss-db", "drop 2 has 1 users"),
        ("ue,ap,loss\n1,1,80\n,2,80", "loss-db", "line 3, column 1.*id is missing"),
        ("-80,-90", "dbm", "how many dBm were sent"),
        ("-80,-90", "watts", "unit must be one of"),
        ("user,ap1,ap2\n-,-,-\nu1,80,90", "loss-db", "line 2.*row of units"),
        *(
            (f"ue,ap,loss\n1,west,80\n2,{name},90", "loss-db", "may be one id")
            for name in ("**west**", "<b>west</b>", "\x1b[31mwest\x1b[0m")
        ),
    ],
)
def test_bad_gains_name_the_cause_and_the_place(file, text, unit, message):
    with pytest.raises(ValueError, match=message):
        gains(file(text), unit)


def test_units_and_orientation_are_as_stated(file):
    expected = np.array([[[1e-8, 1e-9, 0], [1e-7, 1e-10, 1e-11]]])
    for text, unit, axes in [
        ("80,70\n90,100\ninf,110", "loss-db", "APs, users"),
        ("1e-8,1e-9,0\n1e-7,1e-10,1e-11", "linear", "receivers,aps"),
        ("drop,a,b,c\n1,-80,-90,-inf\n1,-70,-100,-110", "dB", "drops,users,aps"),
    ]:
        assert gains(file(text), unit, axes) == pytest.approx(expected, rel=1e-12, abs=0)


def links(header, users=(1, 2), aps=(1, 2, 3), db=DB):
    """One link a row, as user, AP and gain."""
    rows = [f"{user},{ap},{db[i, k]}" for i, user in enumerate(users) for k, ap in enumerate(aps) if db[i, k] > -np.inf]
    return "\n".join([header, *rows])


def beside(heading, *cells):
    return f"north,centre,south,{heading}\n" + "\n".join(map(",".join, zip(GAINS.split(), cells, strict=True)))


GAP = np.where(DB == -100, -np.inf, DB)


@pytest.mark.parametrize("header", ["user,ap,gain", "UE ID,BS ID,gain (dB)", "ueid,cell_id,g", "rx,gnb,beta"])
@pytest.mark.parametrize("ids", [((9, 10), (0, 5, 11)), (("u9", "u10"), ("ap2", "ap10", "ap11"))])
def test_one_link_a_row_is_read_in_any_order_if_the_headings_say_which_is_the_ap(file, header, ids):
    header, *rows = links(header, *ids).split("\n")
    assert gains(file("\n".join([header, *np.random.default_rng(0).permutation(rows)]))) == ratios(DB)


def test_links_by_drop_with_users_of_their_own(file):
    rows = [f"{d},{10 * d + u},{a},{DB[u, a] - d}" for a in range(3) for d in range(2) for u in range(2)]
    assert gains(file("\n".join(["drop,ue,ap,gain", *rows]))) == ratios(DB, DB - 1)
    path = file("\n".join(["run,rx,tx,gain", *rows]))
    assert gains(path, columns="drop=run, user=RX, ap=3") == ratios(DB, DB - 1)


@pytest.mark.parametrize(
    ("text", "declared", "expected"),
    [
        (links("rx_id,tx_id,gain"), {"columns": "user=rx_id,ap=tx_id,value=gain"}, DB),
        (links("rx,tx,gain"), {"columns": "user=rx,ap=tx,value=gain"}, DB),
        (links("dst,src,g", (121, 122), (111, 112, 113)), {"columns": "user=dst,ap=src,value=g"}, DB),
        (links("to,from,g", "ab", "pqr"), {"columns": "user=to,ap=from,value=g"}, DB),
        (links("b_id,a_id,g", [1]), {"columns": "user=b_id,ap=a_id,value=g"}, DB[:1]),
        (links(""), {"columns": "user=1,ap=2,value=3"}, DB),
        (
            links("ue,ap,gain,delay").replace("\n", ",1\n").replace("y,1", "y") + ",1",
            {"columns": "user=ue,ap=ap,value=gain"},
            DB,
        ),
        (links("ue,ap,gain", db=GAP), {"no_link": "empty"}, GAP),
        (beside("floor", "-42", "-43"), {"columns": "value=north,centre,south"}, DB),
        (beside("pos_x", "-120.5", "-61"), {"columns": "value=north,centre,south"}, DB),
        (beside("storey", "2", "3"), {"columns": "value=north,centre,south"}, DB),
        ("ap1,ap2,ap3,d3\n" + GAINS.replace("\n", ",-50\n"), {"columns": "value=ap1,ap2,ap3"}, DB),
        ("1,-80.5,-91,-100\n2,-70,-95.25,-110", {"columns": "value=2,3,4"}, DB),
        ("ap3,ap1,ap2\n" + GAINS, {"columns": "value=ap3,ap1,ap2"}, DB),
        ("ap,u1,u2\na,-80.5,-70\nb,-91,-95.25\nc,-100,-110", {"axes": "aps,users"}, DB),
        ("user,a1,a2,a3\nu1,-80.5,-91,\nu2,-70,-95.25,-110", {"no_link": "empty"}, GAP),
        (GAINS.replace("-100", ""), {"no_link": "empty"}, GAP),
        (GAINS.replace("-100", "NaN"), {"no_link": "nan"}, GAP),
        (GAINS.replace("-100", "n/a"), {"no_link": "n/a"}, GAP),
        (GAINS.replace("-100", "100"), {"no_link": 100}, GAP),
        (GAINS.replace("-100", "-1"), {"no_link": -1}, GAP),
        (GAINS.replace("-", ""), {"unit": "loss-db"}, DB),
        ("13.5,3,-6\n24,-1.25,-16", {"offset_db": -94}, DB),
        ("-1.5,-12,-21\n-30,-16.25,-31", {"offset_db": -94}, [[-95.5, -106, -115], [-124, -110.25, -125]]),
        ("a_dBm,b_dBm,c_dBm\n" + GAINS, {"offset_db": -20}, DB - 20),
    ],
)
def test_the_refusal_asks_for_the_argument_that_reads_the_file(file, text, declared, expected):
    with pytest.raises(Refusal) as refusal:
        gains(file(text))
    assert declared.keys() <= refusal.value.form.keys()
    assert gains(file(text), **declared) == ratios(expected)


def test_an_offset_is_added_to_the_gain_in_every_unit(file):
    for text, unit in [("70,80", "loss-db"), ("-70,-80", "db"), ("1e-7,1e-8", "linear")]:
        assert gains(file(text), unit, offset_db=-10) == ratios([[-80, -90]])
    assert gains(file("0,-5\n3,9"), offset_db=-90) == ratios([[-90, -95], [-87, -81]])
    with pytest.raises(Refusal, match='no_link="0"'):
        gains(file("0,-65\n-53,-79"), offset_db=-30)
    with pytest.raises(Refusal, match="header=0"):
        gains(file("1,2,3\n4,2,6"), offset_db=-90)
    assert gains(file("1,2,3\n4,2,6"), offset_db=-90, columns="header=1") == ratios([[-86, -88, -84]])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("ap1", "text like"),
        ("valeu=ap1", "did you mean value"),
        ("value=ap9", "no column 'ap9'"),
        ("value=7", "no column 7"),
        ("value=ap2..ap1", "backwards"),
        ("value=ap1,3", "declared once"),
        ("user=t,ue", "one heading"),
        ("user=ue,value=ap1..ap2", "same id.*drop=COLUMN"),
        ("ap=t,drop=ue,value=ap1..ap2", 'axes="aps,users"'),
    ],
)
def test_a_wrong_declaration_is_named(file, columns, message):
    with pytest.raises(ValueError, match=message):
        gains(file("t,ue,ap1,ap2\n1,a,-80,-90\n1,b,-70,-60\n2,a,-81,-91\n2,b,-71,-61"), columns=columns)


def test_a_refusal_shows_the_columns_and_picks_none(file):
    rows = [f"{t},{a},{u},{-70 - a - u}" for t in (0.5, 1.5) for a in (1, 2) for u in (3, 4)]
    with pytest.raises(Refusal) as refusal:
        gains(file("\n".join(["When,From,To,Level", *rows])))
    shown, advice = str(refusal.value).split("; declare ")
    assert shown.endswith("1 When (0.5 | 1.5), 2 From (1 | 2), 3 To (3 | 4), 4 Level (-74 | -75 | -76)")
    assert advice == 'columns="user=COLUMN,ap=COLUMN,value=COLUMN" or columns="value=FIRST..LAST"'


@pytest.mark.parametrize(
    "text", ["-61,-14\n-9,-77", "rssi_1,rssi_2\n-61,-44", "a_dBm,b_dBm\n-61,-44", "RSS 1,RSS 2\n-61,-44"]
)
def test_levels_are_answered_with_a_question_and_no_offset(file, text):
    with pytest.raises(Refusal, match="how many dBm were sent") as refusal:
        gains(file(text))
    assert refusal.value.form["offset_db"] == "DB"


@pytest.mark.parametrize(
    ("name", "above"),
    [
        ("hall_RSSI.csv", ""),
        ("run_23dBm.csv", ""),
        ("g.csv", "# all values in dBm\n# second floor\n"),
        ("g.csv", "# sent at 20 dBm\n"),
        ("g.csv", "Received power\nap1,ap2,ap3\n"),
    ],
)
def test_a_remark_on_levels_is_a_warning_until_an_offset_is_given(file, name, above, recwarn):
    assert gains(file(above + GAINS, name), offset_db=0) == ratios(DB) and not recwarn
    with pytest.warns(UserWarning, match="read as gains.*how many dBm were sent"):
        assert gains(file(above + GAINS, name)) == ratios(DB)


def test_a_gain_may_be_headed_by_what_it_came_from(file):
    assert gains(file(links("ue,ap,gain_from_rx_power"))) == ratios(DB)


@pytest.mark.parametrize(
    "header", ["Id X [m] Y [m] Heard [dBm]", "<Rx id> <X (m)> <Y (m)> <Heard (dBm)>", "Rx id  X m  Y m  Heard dBm"]
)
def test_headings_with_spaces_in_a_comment_are_read(file, header):
    path = file(f"# made up\n# {header}\n1 20.5 7 -61.5\n2 25.5 9 -72")
    for columns, message in [(None, r"4 <?Heard.*\(-61.5 \| -72\)"), ("value=4", "how many dBm were sent")]:
        with pytest.raises(Refusal, match=message):
            gains(path, columns=columns)
    assert gains(path, columns="value=heard_dbm", offset_db=-10) == ratios([[-71.5], [-82]])


def test_a_link_that_is_listed_for_each_antenna_is_averaged_as_power(file):
    rows = ["1,7,1,0,-70", "1,7,1,1,-80", "1,7,2,0,-90", "2,8,1,0,-60", "2,8,2,0,-100", "2,8,2,1,-100"]
    path, columns = file("\n".join(["t,imsi,cell,port,gain", *rows])), "drop=t,value=gain"
    with pytest.raises(Refusal, match=r"lines 2 and 3 both.*drop=COLUMN,repeats=mean"):
        gains(path, columns=columns)
    expected = np.array([[[5.5e-8, 1e-9]], [[1e-6, 1e-10]]])
    assert gains(path, columns=f"{columns},repeats=mean") == pytest.approx(expected, rel=1e-12, abs=0)
    with pytest.raises(Refusal, match="line 3 is 4,"):
        gains(file("ue,ap,gain\n1,1,-70\n1,1,4"), columns="repeats=mean")
    with pytest.raises(Refusal, match="one link a row"):
        gains(file(GAINS), columns="repeats=mean")
