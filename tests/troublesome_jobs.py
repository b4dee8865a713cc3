"""Jobs for the workbench's worker processes that hang, crash or swell."""

import os
import time


def process_id(progress):
    print("a library's chatter")
    return os.getpid()


def report_for_ever(progress):
    while True:
        progress("working")
        time.sleep(0.01)


def hang(progress):
    progress("working")
    time.sleep(600)


def crash(progress):
    os._exit(9)


def divide_by_zero(progress):
    return 1 / 0


def swell(progress):
    held = []
    for _ in range(100):
        held.append(b"x" * 20_000_000)
        time.sleep(0.01)
