#!/usr/bin/env bash
# Gradescope runs this once, to build its image. The base image's Python is too old for Lowerlab, so
# a newer one is installed beside this directory.
set -euo pipefail
source_directory=$(cd "$(dirname "$0")" && pwd)
environment=$(dirname "$source_directory")/environment
temporary_directory=$(mktemp -d)
trap 'rm -rf "$temporary_directory"' EXIT
umask 022
cd "$source_directory"

missing=()
python3 -m pip --version >/dev/null 2>&1 || missing+=(python3-pip)
while read -r program; do
    command -v "$program" >/dev/null || missing+=("$program")
done <programs.txt
if ((${#missing[@]})); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq "${missing[@]}"
fi

python3 -m pip install --quiet --only-binary :all: --target "$temporary_directory/installer" py-rattler
PYTHONPATH=$temporary_directory/installer python3 install_python.py \
    "$(cat python-version.txt)" "$environment" "$temporary_directory/cache"

unset PYTHONPATH PYTHONHOME
export PATH=$environment/bin:$PATH PIP_CONSTRAINT=$source_directory/constraints.txt
python -m pip install --quiet --no-cache-dir "$(echo ./lowerlab-*.whl)[course,native]"
bash -e course-setup.sh

# The build fails unless the worked solution earns every point here.
python -P -m lowerlab.course.gradescope.autograder calibrate "$(dirname "$source_directory")"
