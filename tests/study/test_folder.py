from sdvsp_sim.study.folder import folder_names


def test_any_name_gives_one_plain_folder_of_its_own():
    names = {
        "base": "base",
        "Base": "base-2",
        "../up": "up",
        "a/b": "a-b",
        "a\\b": "a-b-2",
        "..": "case",
        "/etc": "etc",
        "NUL": "nul-2",
        "plots": "plots-2",
        "results.json": "results-json",
        "Łódź, 50% electric": "łódź-50-electric",
        "x" * 300: "x" * 60,
    }
    assert folder_names(names) == list(names.values())
