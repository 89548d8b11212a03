# Sourced by the other scripts. Installs what is missing, and sets ROOT, VENV, PYTHON and HAS_QGIS.
set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/${GEOSIM_VENV:-.venv}  # scripts/debian13 has its own, and its own packages
PYTHON=$VENV/bin/python

apt_install() {
  local missing=() available=() sudo="" package
  for package in "$@"; do
    dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get update -qq
  # Not every release has every Python package. pip supplies the rest below.
  for package in "${missing[@]}"; do
    [[ $(LC_ALL=C apt-cache policy "$package") =~ Candidate:\ [0-9] ]] && available+=("$package")
  done
  [ ${#available[@]} -gt 0 ] || return 0
  echo "Installing ${available[*]}"
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${available[@]}" >/dev/null
}

# Arguments are module or module=requirement. A newer numpy would break QGIS, so it is pinned.
pip_install() {
  local wanted
  wanted=$("$PYTHON" - "$@" <<'PYTHON'
import importlib.metadata, importlib.util, sys
pairs = [argument.partition("=")[::2] for argument in sys.argv[1:]]
missing = [requirement or module for module, requirement in pairs if not importlib.util.find_spec(module)]
if missing and importlib.util.find_spec("numpy"):
    missing.append("numpy==" + importlib.metadata.version("numpy"))
print(*missing)
PYTHON
  )
  # shellcheck disable=SC2086
  [ -z "$wanted" ] || { echo "Installing $wanted"; "$PYTHON" -m pip install -q $wanted; }
}

if command -v apt-get >/dev/null; then
  HAS_QGIS=yes
  [ -n "${GEOSIM_VENV:-}" ] || { [ -e "$VENV/ready" ] && [ -d /usr/share/qgis/python ]; } ||
    apt_install git qgis python3-qgis qgis-providers python3-{venv,numba,rasterio,geopandas,scipy,matplotlib,threadpoolctl,openpyxl}
  [ -x "$PYTHON" ] || /usr/bin/python3 -m venv --system-site-packages "$VENV"
else
  HAS_QGIS=
  echo "There is no apt-get here, so QGIS is not installed: using the headless engine from pip."
  [ -x "$PYTHON" ] || python3 -m venv "$VENV"
fi
pip_install numba scipy rasterio geopandas matplotlib threadpoolctl openpyxl
touch "$VENV/ready"

# The checkout under the name that Python and QGIS must know it by.
LINKS=$VENV/links
mkdir -p "$LINKS"
ln -sfn "$ROOT" "$LINKS/geosim"

# Debian's pyproj looks for its database inside the virtual environment.
[ -z "$HAS_QGIS" ] || [ -e "$VENV/share/proj" ] || { mkdir -p "$VENV/share"; ln -s /usr/share/proj "$VENV/share/proj"; }
