# A twin of scripted.js, with CPU runnables, --stall, and the actions say, block, spin, kill and fail.
import os
import re
import signal
import sys
import time

from stm_runtime import Client, StmError

last_end_ns = 0


def say(text):
    os.write(1, f"{text}\n".encode())


def perform(verb, argument, name):
    if verb == "say":
        say(argument or name)
    elif verb == "block":
        time.sleep(float(argument) / 1000)
    elif verb == "spin":
        end = time.monotonic() + float(argument) / 1000
        while time.monotonic() < end:
            pass
    elif verb == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    else:
        raise RuntimeError("boom")


def script_of(name, actions):
    parsed = re.findall(r"(\w+)(?::([^,@%]*))?(?:@(\d+)|%(\d+))?", actions)

    def run(info):
        global last_end_ns
        frame = info.epoch_iterations
        for verb, argument, only, every in parsed:
            if frame == int(only) if only else (frame + 1) % int(every or 1) == 0:
                perform(verb, argument, name)
        last_end_ns = time.monotonic_ns()

    return run


try:
    with Client(sys.argv[1]) as client:
        for item in sys.argv[2:]:
            name, _, actions = item.partition("=")
            if name == "--stall":
                client.on_stall(f"{actions}ms", lambda: say(f"stall {time.monotonic_ns() - last_end_ns}"))
            else:
                client.register_cpu_runnable(name, script_of(name, actions))
        client.enter_scheduler()
    say("resolved")
except StmError as error:
    say(f"rejected {error.code} {error.message}")
    sys.exit(1)
