#!/bin/sh
# File exchange from a shell, with awk as the simulator. It works in the current folder.
set -eu

cat > beam.toml <<'TOML'
seed = 0
budget = 30
variables = { width = [10, 60], height = [20, 120] }
objectives = { mass = "min", deflection = "min" }
TOML

for round in 1 2 3; do
    mrbh ask beam.toml -n 10 -o "batch$round.csv"
    LC_ALL=C awk -F, '
        NR == 1 { print "id,mass,deflection"; next }
        { printf "%d,%.10g,%.10g\n", $1, 7.85e-3 * $2 * $3, 1.9e7 / ($2 * $3 ^ 3) }
    ' "batch$round.csv" > "results$round.csv"
    mrbh tell beam.toml "results$round.csv"
done

mrbh front beam.toml --size 5
