import json
import os

T = json.loads(os.environ.get("TUNE", "{}"))


def t(k, v):
    return T.get(k, v)
