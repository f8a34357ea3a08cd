# Prints each kernel's longest launch from ncu's CSV, which has a line for each launch and metric.

BEGIN { FS = "\",\"" }

/^==(ERROR|WARNING)==/ { print }

!/^"/ { next }

{ $0 = substr($0, 2, length($0) - 2) }

$1 == "ID" {
    for (i = 1; i <= NF; i++)
        column[$i] = i
    next
}

{
    launch = $1
    kernel = $column["Kernel Name"]
    value = $column["Metric Value"]
    gsub(/,/, "", value)
    if ($column["Metric Name"] != "gpu__time_duration.sum") {
        issued[launch] = value
    } else if (value + 0 > nanoseconds[kernel]) {
        nanoseconds[kernel] = value + 0
        longest[kernel] = launch
        grid[kernel] = $column["Grid Size"]
    }
}

END {
    for (kernel in longest)
        printf "%s: %.0f µs for a grid of %s, with %s%% of the instruction slots in use\n", kernel,
               nanoseconds[kernel] / 1000, grid[kernel], issued[longest[kernel]]
}
