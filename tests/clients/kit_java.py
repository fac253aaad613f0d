"""Compiles the Java client together with its driver, its example and its own tests."""

import subprocess

from clientkit import HERE, built
from harness import ROOT

CLIENT = ROOT / "client/java"
# Short runs on a busy machine: one compiler and one collector thread.
QUICK = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xss512k"]
JUNIT = ["junit-jupiter-api", "junit-jupiter-engine", "junit-platform-commons",
         "junit-platform-console", "junit-platform-engine", "junit-platform-launcher",
         "junit-platform-reporting", "opentest4j", "opentest4j-reporting-events",
         "opentest4j-reporting-schema", "apiguardian-api", "picocli"]


def class_path(*paths, jars=()):
    return ":".join([*map(str, paths), *(f"/usr/share/java/{jar}.jar" for jar in ["gson", *jars])])


def java(*paths, jars=()):
    return ["java", *QUICK, "-cp", class_path(*paths, jars=jars)]


def classes():
    sources = [CLIENT / "src", CLIENT / "examples", HERE / "java"]

    def build(folder):
        files = [file for source in sources for file in source.rglob("*.java")]
        subprocess.run(["javac", *(f"-J{flag}" for flag in QUICK), "-encoding", "UTF-8", "-cp",
                        class_path(jars=JUNIT), "-d", folder, *files], check=True)

    return built("java", sources, build)


def driver():
    return [*java(classes()), "Driver"]
