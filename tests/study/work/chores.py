"""Tasks for workers, in a module that is quick to import."""

import os
import time

from sdvsp_sim.study.work.link import Update


def own_id(link):
    print("a library's chatter")
    return os.getpid()


def fail(link):
    raise ValueError("no good")


def die(link):
    os._exit(9)


def wait_for_stop(link):
    while not link.stopped:
        link.tell(Update("progress", "", "waiting"))
        time.sleep(0.05)
    return "the best so far"
