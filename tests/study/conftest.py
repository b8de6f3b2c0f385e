from tests.study.fixtures import no_plots, solves  # noqa: F401
