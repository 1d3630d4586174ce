//! A device as a processor: compiling kernels, moving members, and dispatching.

use std::{
    cell::RefCell,
    ops::Range,
    sync::{Arc, Mutex},
    time::Duration,
};

use wgpu::BufferUsages;

use super::{
    buffers::{Buffers, Staging, gathered},
    device::Device,
    library,
    shader::Shader,
    turn::InTurn,
    wgsl::{self, Dialect, WORKGROUP},
};
use crate::{
    Precision, Result,
    backend::processor::{Area, Bounds, Fill, Processor, Shape},
    base::limits,
    base::threads::locked,
    kernel::{Kernel, Target, layout::count},
};

/// Small kernels are bound by latency on a software adapter, so a thread takes several members: as
/// many as keep its code within this many operations, which compile in about half a second.
const THREAD_CODE: usize = 4000;
/// Operations, on Mesa's software driver. In a larger shader the time grows as their square.
const COMPILED_IN_A_SECOND: f64 = 14_000.0;
/// Loading and storing a slot takes as long to compile as this many operations.
const SLOT_CODE: usize = 20;
/// Operations that a pass of the step loop is filled up to on Mesa's software driver.
const SHORT_PASS: usize = 350;
/// Batches whose buffers are kept for the next.
const KEPT: usize = 4;
/// The counts that come back with each dispatch, since the host looks at them after every slice.
const CENSUS: Range<usize> = count::STATE..count::SLOTS;

/// Whether this processor has only sixteen vector registers. A software adapter is then fastest
/// with half the steps a pass, and in f64 with half the members a thread.
pub(super) fn has_few_registers() -> bool {
    cfg_select! {
        target_arch = "x86_64" => !is_x86_feature_detected!("avx512f"),
        _ => false,
    }
}

pub(super) struct Gpu {
    device: Arc<Device>,
    /// With the most lanes that any kernel gets.
    dialect: Dialect,
    idle: Mutex<Vec<Memory>>,
}

pub(super) struct Pipeline {
    inner: InTurn<wgpu::ComputePipeline>,
    lanes: usize,
    shared: InTurn<Option<wgpu::BindGroup>>,
}

pub(super) struct Memory {
    buffers: InTurn<Buffers>,
    staging: RefCell<InTurn<Staging>>,
    /// The [`CENSUS`] after the last dispatch, until it is read.
    census: RefCell<Option<Vec<u32>>>,
}

impl Gpu {
    pub(super) fn with_dialect(device: Arc<Device>, dialect: Dialect) -> Self {
        Self { dialect: Dialect { conveys: device.llvmpipe, ..dialect }, device, idle: Mutex::default() }
    }

    fn real_bytes(&self) -> usize {
        if self.dialect.precision == Precision::F32 { 4 } else { 8 }
    }

    fn write_numbers(
        &self,
        staging: &mut Staging,
        target: (&wgpu::Buffer, usize, Range<usize>),
        fill: Fill<'_, f64>,
    ) -> Result<()> {
        match self.dialect.precision {
            Precision::F64 => staging.scatter(&self.device, target, fill, |value| value),
            Precision::Df32 => staging.scatter(&self.device, target, fill, library::pair),
            Precision::F32 => staging.scatter(&self.device, target, fill, |value| value as f32),
        }
    }

    /// Puts the numbers that all members share on the device.
    fn share(&self, numbers: &[f64]) -> Result<wgpu::BindGroup> {
        let (device, usage) = (&self.device, BufferUsages::STORAGE | BufferUsages::COPY_DST);
        let buffer = device.checked(|| Ok(device.buffer(numbers.len() * self.real_bytes(), usage)))?;
        let mut staging = device.turns.own(Staging::new(device));
        self.write_numbers(&mut staging, (&buffer, numbers.len(), 0..1), &copying(numbers, 1))?;
        staging.read(device, &[], |_| ())?;
        device.checked(|| {
            Ok(device.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &device.shared_bindings,
                entries: &[wgpu::BindGroupEntry { binding: 0, resource: buffer.as_entire_binding() }],
            }))
        })
    }

    fn read<T: bytemuck::Pod, V: bytemuck::Pod + Send>(
        &self,
        memory: &Memory,
        (buffer, slots): (&wgpu::Buffer, Range<usize>),
        decode: impl Fn(T) -> V + Sync,
    ) -> Result<Vec<V>> {
        let width = memory.buffers.shape.width;
        let source = (buffer, slots.start * width * size_of::<T>()..slots.end * width * size_of::<T>());
        memory.staging.borrow_mut().read(&self.device, &[source], |bytes| gathered(bytes, width, decode))
    }
}

/// Fills members of this many `slots` from all their values.
fn copying<V: Copy + Sync>(all: &[V], slots: usize) -> impl Fn(usize, &mut [V]) + Sync {
    move |first, values| values.copy_from_slice(&all[first * slots..][..values.len()])
}

impl Processor for Gpu {
    type Code = Pipeline;
    type Memory = Memory;

    fn target(&self) -> Target {
        let precision = self.dialect.precision;
        if !self.device.llvmpipe {
            return Target::branching(precision);
        }
        let short_pass = if has_few_registers() { SHORT_PASS / 2 } else { SHORT_PASS };
        Target { precision, skips_branches: false, short_pass }
    }

    fn bounds(&self) -> Bounds {
        let (limits, software) = (self.device.device.limits(), self.device.software);
        let bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(if software {
            1 << 26
        } else {
            1 << 28
        });
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        let granule = WORKGROUP * self.dialect.lanes;
        Bounds {
            granule,
            saturation: if software { 2 * granule * threads } else { 1 << 16 },
            // Larger batches would gain a card nothing, and each would cost the host fresh pages of memory.
            members: (limits.max_compute_workgroups_per_dimension as usize * WORKGROUP).min(if software {
                1 << 16
            } else {
                1 << 17
            }),
            reals: bytes as usize / self.real_bytes(),
            loop_passes: self.device.ends_loops.then_some(65_535),
            // The strictest watchdogs allow a few hundred milliseconds. A software adapter has none.
            slice: Duration::from_millis(if software { 250 } else { 50 }),
            speed: if software { 2e10 * threads as f64 } else { 2e10 }
                / if self.dialect.precision == Precision::Df32 { 20.0 } else { 1.0 },
        }
    }

    fn compile_time(&self, kernel: &Kernel) -> Duration {
        let size = wgsl::size(kernel, self.dialect.precision);
        // A shader past the limit is refused at once.
        let size = if size > limits::SHADER_OPERATIONS { 0.0 } else { size as f64 };
        Duration::from_secs_f64((size / COMPILED_IN_A_SECOND).powi(2))
    }

    fn compile(&self, kernel: &Kernel) -> Result<Pipeline> {
        let room = if kernel.is_hot {
            THREAD_CODE / (kernel.program.size() + SLOT_CODE * kernel.real_slots)
        } else {
            1
        };
        let lanes = 1 << room.clamp(1, self.dialect.lanes).ilog2();
        let shared = Some(&kernel.program.shared).filter(|numbers| !numbers.is_empty());
        let shared = self.device.turns.own(shared.map(|numbers| self.share(numbers)).transpose()?);
        let inner = self
            .device
            .pipeline(&Shader::new(kernel, Dialect { lanes, ..self.dialect })?, shared.is_some())?;
        let (pipeline, width) =
            (Pipeline { inner: self.device.turns.own(inner), lanes, shared }, WORKGROUP * lanes);
        if self.device.compiles_late {
            // A dispatch with no members keeps the compilation out of the kernel's time.
            let shape = Shape { width, real_slots: kernel.real_slots, rows: 1, row_slots: kernel.row_slots };
            self.dispatch(&pipeline, &mut self.allocate(shape)?, 1)?;
        }
        Ok(pipeline)
    }

    fn allocate(&self, shape: Shape) -> Result<Memory> {
        let device = &self.device;
        let kept = locked(&self.idle).extract_if(.., |memory| memory.buffers.shape == shape).next();
        device.checked(|| {
            let Some(mut memory) = kept else {
                let buffers = device.turns.own(Buffers::new(device, shape, self.real_bytes()));
                let staging = device.turns.own(Staging::new(device)).into();
                return Ok(Memory { buffers, staging, census: None.into() });
            };
            let commands = memory.staging.get_mut().commands(device);
            memory.buffers.all().for_each(|buffer| commands.clear_buffer(buffer, 0, None));
            Ok(memory)
        })
    }

    fn recycle(&self, memory: Memory) {
        let mut idle = locked(&self.idle);
        idle.insert(0, Memory { census: None.into(), ..memory });
        idle.truncate(KEPT);
    }

    fn rest(&self) {
        locked(&self.idle).clear();
    }

    fn fill_reals(&self, memory: &mut Memory, width: usize, slots: usize, fill: Fill<'_, f64>) -> Result<()> {
        self.write_numbers(
            memory.staging.get_mut(),
            (&memory.buffers.reals[Area::State as usize], width, 0..slots),
            fill,
        )
    }

    fn write_reals(&self, memory: &mut Memory, area: Area, first_slot: usize, values: &[f64]) -> Result<()> {
        let Buffers { shape: Shape { width, .. }, ref reals, .. } = *memory.buffers;
        let target = (&reals[area as usize], width, first_slot..first_slot + values.len() / width);
        self.write_numbers(memory.staging.get_mut(), target, &copying(values, values.len() / width))
    }

    fn write_counts(&self, memory: &mut Memory, area: Area, first_slot: usize, values: &[u32]) -> Result<()> {
        let Buffers { shape: Shape { width, .. }, ref counts, .. } = *memory.buffers;
        let target = (&counts[area as usize], width, first_slot..first_slot + values.len() / width);
        memory.census.take();
        memory.staging.get_mut().scatter(
            &self.device,
            target,
            &copying(values, values.len() / width),
            |count| count,
        )
    }

    fn read_reals(&self, memory: &Memory, area: Area, slots: Range<usize>) -> Result<Vec<f64>> {
        let source = (&memory.buffers.reals[area as usize], slots);
        match self.dialect.precision {
            Precision::F64 => self.read(memory, source, |value: f64| value),
            Precision::Df32 => {
                self.read(memory, source, |[high, low]: [f32; 2]| f64::from(high) + f64::from(low))
            }
            Precision::F32 => self.read(memory, source, |value: f32| value.into()),
        }
    }

    fn read_counts(&self, memory: &Memory, area: Area, slots: Range<usize>) -> Result<Vec<u32>> {
        match memory.census.take().filter(|_| (area, &slots) == (Area::State, &CENSUS)) {
            Some(census) => Ok(census),
            None => self.read(memory, (&memory.buffers.counts[area as usize], slots), |count: u32| count),
        }
    }

    fn dump(&self, memory: &Memory) -> Result<Vec<u8>> {
        let mut dump = Vec::new();
        for buffer in memory.buffers.all() {
            let whole = [(buffer, 0..buffer.size() as usize)];
            memory.staging.borrow_mut().read(&self.device, &whole, |bytes| dump.extend_from_slice(bytes))?;
        }
        Ok(dump)
    }

    fn restore(&self, memory: &mut Memory, mut dump: &[u8]) -> Result<()> {
        for buffer in memory.buffers.all() {
            let bytes;
            (bytes, dump) = dump.split_at(buffer.size() as usize);
            memory
                .staging
                .get_mut()
                .write(&self.device, (buffer, 0..bytes.len()), |mut all| all.copy_from_slice(bytes))?;
        }
        Ok(())
    }

    fn dispatch(&self, pipeline: &Pipeline, memory: &mut Memory, budget: u32) -> Result<Option<Duration>> {
        let (device, buffers, staging) = (&self.device, &memory.buffers, memory.staging.get_mut());
        let (width, threads) = (buffers.shape.width, buffers.shape.width / pipeline.lanes);
        let slice = [threads as u32, budget, 0, 1f32.to_bits()];
        staging.write(device, (&buffers.slice, 0..16), |mut all| {
            all.copy_from_slice(bytemuck::cast_slice(&slice))
        })?;
        device.checked(|| {
            let commands = staging.commands(device);
            let timestamp_writes =
                buffers.clock.as_ref().map(|(query_set, _)| wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(0),
                    end_of_pass_write_index: Some(1),
                });
            let mut pass =
                commands.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            pass.set_pipeline(&pipeline.inner);
            pass.set_bind_group(0, &buffers.group, &[]);
            if let Some(shared) = &*pipeline.shared {
                pass.set_bind_group(1, shared, &[]);
            }
            pass.dispatch_workgroups((threads / WORKGROUP) as u32, 1, 1);
            drop(pass);
            buffers
                .clock
                .iter()
                .for_each(|(stamps, resolved)| commands.resolve_query_set(stamps, 0..2, resolved, 0));
            Ok(())
        })?;
        // A read of its own would wait behind the slices of other batches.
        let mut sources =
            vec![(&buffers.counts[Area::State as usize], 4 * width * CENSUS.start..4 * width * CENSUS.end)];
        sources.extend(buffers.clock.iter().map(|(_, resolved)| (resolved, 0..16)));
        let ticks = staging.read(device, &sources, |bytes| {
            let (census, stamps) = bytes.split_at(4 * width * CENSUS.len());
            memory.census.replace(Some(gathered(census, width, |count: u32| count)));
            let [begin, end]: [u64; 2] = bytemuck::try_pod_read_unaligned(stamps).ok()?;
            end.checked_sub(begin)
        })?;
        let period = f64::from(device.queue.get_timestamp_period());
        Ok(ticks.map(|ticks| Duration::from_nanos((ticks as f64 * period) as u64)))
    }
}
