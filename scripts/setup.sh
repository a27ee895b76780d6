# Sourced by the other scripts: keeps a virtual environment in step with the checkout.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Prints the extra that suits this machine's NVIDIA driver, or nothing if there is none.
cuda_extra() {
    local gpus
    gpus=$(nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null) ||
        return 0
    # CUDA 13 needs driver 580, and drops the V100.
    awk -F', *' '$1 + 0 < 580 || $2 + 0 < 7.5 { old = 1 } END { print old ? "cuda12" : "cuda13" }' \
        <<<"$gpus"
}

find_python() {
    local name
    for name in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "error: gpu-rods needs Python 3.11 or later; install it, or set PYTHON" >&2
    return 1
}

# set_up FOLDER EXTRAS: installs the checkout there, and again whenever its build inputs change.
set_up() {
    local venv=$root/$1 extras=${2%,} python inputs
    inputs=$(cd "$root" && find pyproject.toml setup.py kernels/{cpu,physics,steps} -type f |
        sort | xargs cat | cksum)
    inputs="$inputs $root $(command -v c++ || true)"
    [ -z "${GPU_RODS_THIS_MACHINE:-}" ] || inputs+=$(grep -m1 ^flags /proc/cpuinfo 2>&1 | cksum || true)
    [ "$(cat "$venv/installed" 2>/dev/null)" = "$extras: $inputs" ] && return
    echo "note: setting up $1, which takes a minute or two" >&2
    # The two builds of CuPy cannot share an environment, so other extras start afresh.
    if [ "$(cut -d: -f1 "$venv/installed" 2>/dev/null || echo none)" != "$extras" ]; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    # uv is far faster, but does not read pip's settings, so it is used only where UV names it.
    if [ -z "${UV:-}" ] ||
        ! "$UV" pip install --python "$venv" --quiet --editable "$root${extras:+[$extras]}" >&2; then
        # The kernels compile while the dependencies install.
        local pip=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile)
        "${pip[@]}" --no-deps --editable "$root" >&2 &
        local build=$!
        "$venv/bin/python" "$root/scripts/requirements.py" "$extras" >"$venv/requirements.txt"
        "${pip[@]}" --no-warn-conflicts --requirement "$venv/requirements.txt" >&2
        wait $build
    fi
    echo "$extras: $inputs" >"$venv/installed"
}

set_up_for_tests() {
    local cuda
    cuda=$(cuda_extra)
    # NVRTC compiles the kernels without a GPU, so the tests want CuPy on any Linux machine.
    [ "$(uname)" = Linux ] && cuda=${cuda:-cuda12}
    set_up .venv-test "test,lint,$cuda"
}
