#!/usr/bin/env bash
# Renews the pages' copy of three.js with its orbit controls: one minified script, under its licence, that defines THREE.
# Needs npm. Change the version here, run this, and then `./run pytest tests/output`.
set -euo pipefail
version=0.188.0
target=$(cd "$(dirname "$0")/.." && pwd)/dolfinx_beztet/output/web/three.min.js

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
npm install --silent --no-save --prefix . "three@$version" esbuild
cat >entry.js <<'END'
export * from "three";
export { OrbitControls } from "three/addons/controls/OrbitControls.js";
END
{
  printf '/* three.js %s, bundled by scripts/bundle_three.sh. Do not edit.\n\n' "$version"
  cat node_modules/three/LICENSE
  printf '*/\n'
  node_modules/.bin/esbuild entry.js --bundle --minify --format=iife --global-name=THREE --legal-comments=none
} >"$target"
