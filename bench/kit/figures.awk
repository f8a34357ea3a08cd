# Makes the report's tables of figures. A line of input is a part, its size, and one entry of the program's JSON.

BEGIN {
    # What an H100 can do in a second, by counting instructions: blocks of AES, and products of bits.
    ceiling["expand"] = 46e9
    ceiling["scan"] = 1e15
    target_count = split("expand scan lookup tree xgboost xgboost-tuned", targets)
    goal["expand"] = goal["scan"] = 0.5
    goal["lookup"] = 10
    goal["tree"] = 5
    goal["xgboost"] = goal["xgboost-tuned"] = 2
}

function member(name,    text) {
    if (!match($0, "\"" name "\": [^,}]*"))
        return ""
    text = substr($0, RSTART + length(name) + 4, RLENGTH - length(name) - 4)
    gsub(/"/, "", text)
    return text
}

function is_modelled() {
    return modelled && member("backend") == "cuda"
}

function figure(value) {
    if (is_modelled())
        return "modelled"
    return sprintf(value >= 100 && value < 1e7 ? "%.0f" : "%.3g", value)
}

# Keeps a target's best figure. Only a real GPU at full size counts.
function reach(name, value) {
    if (modelled || $2 != "full")
        excuse[name] = modelled ? "not judged on the model" : "not judged at small sizes"
    else if (!(name in reached) || value > reached[name])
        reached[name] = value
}

function add_kernel(    kernel, rate, share) {
    kernel = member("kernel")
    rate = member("rate") + 0
    share = ""
    if (member("backend") == "cuda") {
        share = figure(rate / ceiling[kernel])
        reach(kernel, rate / ceiling[kernel])
    }
    kernels = kernels sprintf("| %s | %s | %s | %s | %s | %s | %s |\n", kernel, member("backend"), member("rows"),
                              member("vectors"), figure(1e6 * member("seconds")), figure(rate), share)
}

function add_job(    count, names, i) {
    if (member("run") == "gpu")
        reach($1, member("speedup") + 0)
    jobs = jobs sprintf("| %s | %s | %s | %s | %s x %s |", $1, member("run"), member("backend"), member("rows"),
                        member("batch"), member("in_flight"))
    count = split("seconds rows_per_second speedup party_us cuda_start self_test process setup", names)
    for (i = 1; i <= count; i++)
        jobs = jobs " " figure(member(names[i]) + 0) " |"
    jobs = jobs "\n"
}

function print_table(title, text, columns, lines,    rule) {
    if (lines == "")
        return
    rule = columns
    gsub(/[^|]+/, " --- ", rule)
    printf "\n## %s\n\n%s\n\n| %s |\n|%s|\n%s", title, text, columns, rule, lines
}

function target_line(name,    unit, start) {
    unit = name in ceiling ? " of the ceiling" : " times the CPU"
    start = "| " name " | " goal[name] unit " | "
    if (!(name in reached))
        return start "| " (name in excuse ? excuse[name] : "not measured") " |\n"
    return start sprintf("%.3g", reached[name]) " | " (reached[name] >= goal[name] ? "met" : "missed") " |\n"
}

member("kernel") in ceiling { add_kernel() }
member("run") != "" { add_job() }

END {
    for (t = 1; t <= target_count; t++)
        verdicts = verdicts target_line(targets[t])
    print_table("Targets", "These are set for an H100 and the same host's 16 cores. A kernel counts at its best size.",
                "figure | target | measured | verdict", verdicts)
    print_table("Kernels", "A rate is blocks of AES a second for `expand`, and products of bits a second for `scan`. " \
                "An H100's ceilings are 4.6e10 and 1e15. A GPU is timed by its own events, and a CPU on one thread.",
                "kernel | back end | rows | vectors | µs a vector | rate | of the ceiling", kernels)
    print_table("Jobs", "All three parties share this host. `gpu` puts them all on the GPU, and `one-gpu` only the " \
                "feature owner. A run is listed only if its answers equal a plain walk's and the CPU's. " \
                "The last four columns are start-up, in seconds, which the rate leaves out. At full size, " \
                "`tree` has 2^22 nodes, and `lookup` is hidden, in 2^24 records of 4 columns.",
                "job | run | back end | rows | batch x tracks | seconds | rows a second | times the CPU | " \
                "feature owner's CPU, µs a row | CUDA's start | self-test | servers' start | set-up", jobs)
}
