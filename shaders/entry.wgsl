// The entry point, and a thread's access to its members.
//
// Each slot is one array over the members of a batch, so neighbouring threads read neighbouring
// addresses. A thread holds LANES members.

struct Slice {
    threads: u32,
    // Passes of the step loop that this dispatch may make.
    budget: u32,
    // Constants that the compiler cannot know.
    zero: u32,
    one: f32,
}

@group(0) @binding(0) var<uniform> slice: Slice;

@group(0) @binding(1) var<storage, read_write> reals: array<Real>;

@group(0) @binding(2) var<storage, read_write> counts: array<Count>;

@group(0) @binding(3) var<storage, read_write> row_reals: array<Number>;

@group(0) @binding(4) var<storage, read_write> row_counts: array<u32>;

@group(1) @binding(0) var<storage, read_write> shared_numbers: array<Number>;

// The entry nearest to `index` from below, among those from `start` to `start + last`.
fn shared_number(start: u32, last: u32, index: Number) -> Number {
    return shared_numbers[start + min(u32(clamp(narrow(index), 0.0, f32(last))), last)];
}

fn place(slot: u32, thread: u32) -> u32 {
    return slot * slice.threads + thread;
}

// Members reach their rows at different times, so rows are addressed lane by lane.
fn row_place(row: u32, slots: u32, slot: u32, thread: u32, lane: u32) -> u32 {
    return place(row * slots + slot, thread) * LANES + lane;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    advance(id.x);

    // Mesa's software driver ends all loops, silently, once they have made 65,535 passes. If this
    // one is cut short too, the slice is not counted and the host refuses the results.
    var passes = 0u;
    while passes < slice.zero + 3u {
        passes += 1u;
    }
    counts[place(SLICES, id.x)] += Count(u32(passes == 3u));
}
