import pytest
from sample_files import DB, gains, ratios

from jpalb_opt import read_positions, read_site

WALK = "{},ann,5,10\n{},ann,6,10\n{},joe,90,70\n{},joe,91,70"
POINTS = [[5, 10], [6, 10], [90, 70], [91, 70]]
TRACES = [
    "Time (s),Name,x,y\n" + WALK.format(0, 1, 0, 1),
    "elapsed,walker,x,y\n" + WALK.format(0.5, 1, 1, 1.5),
    "when,person,x,y\n" + WALK.format("08:00", "08:01", "08:01", "08:02"),
]


@pytest.mark.parametrize("text", [*TRACES, WALK.format(0.5, 1, 1, 1.5)])
@pytest.mark.parametrize("columns", [None, "x=3,y=4"])
def test_a_trace_is_never_users_at_once(file, text, columns):
    with pytest.raises(ValueError, match=r"is a trace|no header says"):
        read_site(user_positions=file(text), user_columns=columns)


@pytest.mark.parametrize("text", TRACES)
def test_the_same_rows_may_be_a_survey_or_be_declared_as_one_moment(file, text):
    assert read_site(user_positions=file(text), user_columns="x=x,y=y,drop=0").users_m[0].tolist() == POINTS
    assert read_site(ap_positions=file(text)).aps_m.tolist() == POINTS
    with pytest.raises(ValueError, match="is a trace"):
        read_positions(file(text))
    with pytest.warns(UserWarning, match="is a trace"):
        assert read_positions(file(text), columns="x=x,y=y").tolist() == POINTS


def test_one_time_or_one_time_a_drop_is_read(file):
    assert read_site(user_positions=file("time,ue,x,y\n7,a,1,2\n7,b,30,4")).users_m.tolist() == [[[1, 2], [30, 4]]]
    site = read_site(user_positions=file(TRACES[0]), user_columns="drop=1")
    assert site.users_m.tolist() == [POINTS[::2], POINTS[1::2]]


def test_gains_over_time_are_no_users_at_once_either(file):
    rows = [",".join(map(str, [time, user, *DB[user] - time])) for time in (0, 1) for user in (0, 1)]
    path = file("\n".join(["time,ue,a,b,c", *rows]))
    with pytest.raises(ValueError, match="is a trace"):
        gains(path, columns="value=a..c")
    assert gains(path, columns="value=a..c,drop=time") == ratios(DB, DB - 1)
    assert gains(path, axes="spots,aps", columns="value=a..c") == ratios([*DB, *DB - 1])


def test_a_kind_beside_the_numbers_of_the_rows_is_no_trace(file):
    path = file("seat,kind,x,y\n1,walker,5,10\n2,walker,6,10\n3,car,90,70\n4,car,91,70")
    assert read_site(user_positions=path, user_columns="x=x,y=y").users_m[0].tolist() == POINTS


@pytest.mark.parametrize(
    ("heading", "ids"),
    [("user", "abcd"), ("node_id", "1234"), ("speed", "3223"), ("kind", "aabb"), ("name", ["a", "", "", "b"])],
)
def test_a_survey_in_which_no_user_appears_twice_is_read_with_a_warning(file, heading, ids):
    rows = [f"{time},{name},{x},{y}" for time, name, (x, y) in zip((3, 4, 8, 9), ids, POINTS, strict=True)]
    with pytest.warns(UserWarning, match="may be a trace"):
        site = read_site(user_positions=file("\n".join([f"time,{heading},x,y", *rows])))
    assert site.users_m[0].tolist() == POINTS


def test_one_link_at_several_times_is_not_averaged_unasked(file):
    with pytest.raises(ValueError, match="is a trace"):
        gains(file("time,ue,ap,gain\n1,a,1,-70\n2,a,1,-80"), columns="value=gain,repeats=mean")


def test_links_that_were_measured_in_turn_are_read_with_a_warning(file):
    path = file("time,ue,ap,gain\n1,a,1,-70\n1,a,2,-80\n2,b,1,-90\n2,b,2,-60")
    with pytest.warns(UserWarning, match="may be a trace"):
        assert gains(path, columns="value=gain") == ratios([[-70, -80], [-90, -60]])
    assert gains(path, columns="value=gain,drop=time") == ratios([[-70, -80]], [[-90, -60]])
    assert gains(path, columns="value=gain,drop=0") == ratios([[-70, -80], [-90, -60]])


def test_users_on_a_grid_with_no_header_are_read(file):
    with pytest.warns(UserWarning, match="may be a trace"):
        read = gains(file("5,10,-70\n8,10,-80\n5,20,-90\n8,20,-60"), columns="value=3")
    assert read == ratios([[-70], [-80], [-90], [-60]])
