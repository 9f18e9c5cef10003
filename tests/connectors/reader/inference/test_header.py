"""Where the header cannot be inferred, flags say where the table starts."""


def test_a_first_row_that_could_be_names_is_pointed_out(values, caplog):
    values("5,3\n5.5,3.2\n6.1,1.7\n1.2,1.1\n")
    assert "--header" not in caplog.text
    assert values("101,102\n5.5,3.2\n6.1,1.7\n1.2,1.1\n")["1"][0] == 101
    assert "use --header yes" in caplog.text


def test_flags_say_where_the_table_starts(values):
    assert values("101\n5\n6\n", header=True) == {"101": [5, 6]}
    assert values("9\n8\nv\n5\n6\n", skip_lines=2) == {"v": [5, 6]}
    assert values("oops\n5\n", header=False, on_error="skip") == {"default": [None, 5]}
