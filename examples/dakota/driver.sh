#!/bin/sh
# An analysis driver as Dakota calls one: driver.sh PARAMETERS RESULTS. It knows nothing of mrbh.
LC_ALL=C awk '
    $1 == "{" { value[$2] = $4; next }  # the aprepro form
    { value[$2] = $1 }
    END {
        area = value["width"] * value["height"]
        printf "%.12e mass\n", 7.85e-3 * area
        printf "%.12e stress\n", 6e6 / (area * value["height"])
    }
' "$1" > "$2"
