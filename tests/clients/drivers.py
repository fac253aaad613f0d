"""Talks to the drivers of README.md, one at a time or to all languages side by side."""

import importlib
import itertools
import os
import subprocess

from harness import wait_until

LANGUAGES = os.environ.get("BATON_TEST_CLIENTS", "python,go,java,c").split(",")
OVER_HTTP = [each for each in LANGUAGES if each != "c"]


class Answer(dict):
    def __init__(self, status, *words):
        super().__init__((word.split("=", 1) for word in words), status=status)

    @property
    def token(self):
        return int(self["token"])


class Call:
    """A command that has been sent. As the value of a key, it stands for its ID."""

    def __init__(self, driver, number, line):
        self.driver, self.number, self._line = driver, number, line

    def __str__(self):
        return str(self.number)

    def __repr__(self):
        return f"<{self.driver.language}: {self._line}>"

    @property
    def answers(self):
        lines = map(str.split, self.driver.process.stdout.split("\n")[:-1])
        return [Answer(*words[1:]) for words in lines if words[:1] == [str(self)]]

    @property
    def answer(self):
        def arrived():
            running, answers = self.driver.process.running, self.answers
            assert running or answers, self.driver.process
            return answers

        return wait_until(arrived, f"an answer to {self!r}")[0]

    def expect(self, status="ok", **keys):
        """`{}` in a value stands for the language."""
        wanted = {"status": status, **{key: str(value).replace("{}", self.driver.language)
                                       for key, value in keys.items()}}
        assert wanted.items() <= self.answer.items(), f"{self!r} gave {self.answer}, not {wanted}"
        return self

    @property
    def token(self):
        return self.expect().answer.token

    def release(self, status="ok"):
        self.driver.send("release", lease=self).expect(status)


class Driver:
    def __init__(self, scope, language, env):
        self.language = language
        command = importlib.import_module(f"kit_{language}").driver()
        self.process = scope.spawn(*command, env=env, stdin=subprocess.PIPE, label=language)
        self._numbers = itertools.count(1)
        scope.defer(self.process.popen.stdin.close)

    def send(self, verb, **keys):
        """`{}` in a value stands for the language."""
        number = next(self._numbers)
        line = " ".join([str(number), verb, *(f"{key}={value}" for key, value in keys.items())])
        line = line.replace("{}", self.language)
        self.process.popen.stdin.write(f"{line}\n".encode())
        self.process.popen.stdin.flush()
        return Call(self, number, line)


class Calls(list):
    """One Call for each driver."""

    def expect(self, status="ok", **keys):
        return Calls(call.expect(status, **keys) for call in self)

    def then(self, verb, key="lease", **keys):
        """Sends each driver a command that refers to its call."""
        return Calls(call.driver.send(verb, **{key: call}, **keys) for call in self)

    @property
    def answered(self):
        return [call for call in self if call.answers]


class Drivers(list):
    def send(self, verb, **keys):
        return Calls(driver.send(verb, **keys) for driver in self)
