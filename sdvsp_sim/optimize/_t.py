import os
def T(k, d):  # type: ignore
    return type(d)(os.environ.get(k, d))
