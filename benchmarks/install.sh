#!/usr/bin/env bash
# Installs the committed project in each documented way, and runs the main job from outside the checkout.
# Needs micromamba. Run as root, it also takes the Dockerfile's steps as an unprivileged user.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
cd "$scratch"

git clone --quiet "$checkout" clone
micromamba create --yes --quiet --prefix "$scratch/env" --file clone/environment.yml >/dev/null
export PATH=$scratch/env/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export PIP_ROOT_USER_ACTION=ignore
unset PYTHONPATH

main_job() {
  "${@:2}" beztet demo cantilever --out "$1" 2>&1 | tail -n 1
  python -c 'import json, sys; assert json.load(open(sys.argv[1]))["status"] == "converged"' "$1/result.json"
  pip uninstall --quiet --yes dolfinx_beztet
}

echo "A wheel:"
pip wheel --quiet --no-deps --wheel-dir wheels ./clone
pip install --quiet wheels/*.whl
main_job from-wheel

echo "A git URL:"
pip install --quiet "git+file://$scratch/clone"
main_job from-git

echo "The Dockerfile's steps:"
mkdir source && mkdir --mode 1777 data
cp -r clone/{pyproject.toml,README.md,LICENSE,dolfinx_beztet} source
pip install --quiet --no-deps --no-build-isolation --no-cache-dir ./source
as_user=()
[[ $EUID -ne 0 ]] || as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
main_job data/out "${as_user[@]}" env HOME=/nonexistent XDG_CACHE_HOME="$scratch/data/cache" \
  MPLCONFIGDIR="$scratch/data/matplotlib" mpirun -n 2
