//! A device as a processor: compiling kernels, moving members, and dispatching.

use std::{ops::Range, sync::Arc, time::Duration};

use rayon::prelude::*;
use wgpu::BufferUsages;

use super::{
    device::Device,
    library,
    shader::Shader,
    wgsl::{Dialect, WORKGROUP},
};
use crate::{
    Precision, Result,
    backend::processor::{Area, Bounds, Processor, Shape, members_in_a_part},
    kernel::{Kernel, Target, layout::count},
};

/// Small kernels are bound by latency on a software adapter, so a thread takes several members: as
/// many as keep its code within this many operations, which compile in about half a second.
const THREAD_CODE: usize = 4000;
/// Loading and storing a slot takes as long to compile as this many operations.
const SLOT_CODE: usize = 20;
/// Operations that a pass of the step loop is filled up to on Mesa's software driver.
const SHORT_PASS: usize = 350;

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
}

pub(super) struct Pipeline {
    inner: wgpu::ComputePipeline,
    lanes: usize,
    shared: Option<wgpu::BindGroup>,
}

pub(super) struct Buffers {
    width: usize,
    slice: wgpu::Buffer,
    /// Of the state, and of the rows.
    reals: [wgpu::Buffer; 2],
    counts: [wgpu::Buffer; 2],
    group: wgpu::BindGroup,
    clock: Option<(wgpu::QuerySet, wgpu::Buffer)>,
}

impl Gpu {
    pub(super) fn with_dialect(device: Arc<Device>, dialect: Dialect) -> Self {
        Self { dialect: Dialect { conveys: device.llvmpipe, ..dialect }, device }
    }

    fn real_bytes(&self) -> usize {
        if self.dialect.precision == Precision::F32 { 4 } else { 8 }
    }

    fn write(&self, buffer: &wgpu::Buffer, offset: usize, bytes: &[u8]) -> Result<()> {
        self.device.checked(|| {
            self.device.queue.write_buffer(buffer, offset as u64, bytes);
            Ok(())
        })
    }

    fn write_numbers(&self, buffer: &wgpu::Buffer, first: usize, values: &[f64]) -> Result<()> {
        let write = |bytes: &[u8]| self.write(buffer, first * self.real_bytes(), bytes);
        match self.dialect.precision {
            Precision::F64 => write(bytemuck::cast_slice(values)),
            Precision::Df32 => {
                write(bytemuck::cast_slice(&values.iter().copied().map(library::pair).collect::<Vec<_>>()))
            }
            Precision::F32 => {
                write(bytemuck::cast_slice(&values.iter().map(|&value| value as f32).collect::<Vec<_>>()))
            }
        }
    }

    /// Puts the numbers that all members share on the device.
    fn share(&self, numbers: &[f64]) -> Result<wgpu::BindGroup> {
        let (device, usage) = (&self.device, BufferUsages::STORAGE | BufferUsages::COPY_DST);
        let buffer = device.checked(|| Ok(device.buffer(numbers.len() * self.real_bytes(), usage)))?;
        self.write_numbers(&buffer, 0, numbers)?;
        device.checked(|| {
            Ok(device.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &device.shared_bindings,
                entries: &[wgpu::BindGroupEntry { binding: 0, resource: buffer.as_entire_binding() }],
            }))
        })
    }

    fn read<T: bytemuck::Pod, V>(
        &self,
        buffer: &wgpu::Buffer,
        values: Range<usize>,
        convert: fn(T) -> V,
    ) -> Result<Vec<V>> {
        let bytes = values.start * size_of::<T>()..values.end * size_of::<T>();
        let all = |bytes: &[u8]| {
            bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).map(convert).collect()
        };
        self.device.checked(|| self.device.read(self.device.encoder(), buffer, bytes, all))
    }
}

/// The transpose of a matrix of this many rows. A device keeps values slot by slot, so that
/// neighbouring threads read neighbouring words.
fn transposed<V: bytemuck::Pod + Send + Sync>(matrix: &[V], rows: usize) -> Vec<V> {
    /// Columns that are taken together, so that each cache line is fetched once.
    const BAND: usize = 16;
    let (mut result, rows) = (bytemuck::zeroed_vec(matrix.len()), rows.max(1));
    let (columns, bands) = (matrix.len() / rows, result.par_chunks_mut(BAND * rows).enumerate());
    bands.with_min_len(members_in_a_part(BAND * rows)).for_each(|(band, target)| {
        for (row, source) in matrix.chunks(columns).enumerate() {
            target
                .chunks_mut(rows)
                .zip(&source[BAND * band..])
                .for_each(|(column, &value)| column[row] = value);
        }
    });
    result
}

impl Processor for Gpu {
    type Code = Pipeline;
    type Memory = Buffers;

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
            members: (limits.max_compute_workgroups_per_dimension as usize * WORKGROUP).min(if software {
                1 << 16
            } else {
                1 << 19
            }),
            reals: bytes as usize / self.real_bytes(),
            loop_passes: self.device.llvmpipe.then_some(65_535),
            // The strictest watchdogs allow a few hundred milliseconds. A software adapter has none.
            slice: Duration::from_millis(if software { 250 } else { 50 }),
            speed: if software { 2e10 * threads as f64 } else { 2e10 }
                / if self.dialect.precision == Precision::Df32 { 20.0 } else { 1.0 },
        }
    }

    fn compile(&self, kernel: &Kernel) -> Result<Pipeline> {
        let room = if kernel.is_hot {
            THREAD_CODE / (kernel.program.size() + SLOT_CODE * kernel.real_slots)
        } else {
            1
        };
        let lanes = 1 << room.clamp(1, self.dialect.lanes).ilog2();
        let shared = Some(&kernel.program.shared).filter(|numbers| !numbers.is_empty());
        let shared = shared.map(|numbers| self.share(numbers)).transpose()?;
        let inner = self
            .device
            .pipeline(&Shader::new(kernel, Dialect { lanes, ..self.dialect })?, shared.is_some())?;
        // Some drivers compile at the first dispatch. One with no members keeps that out of the kernel's time.
        let (pipeline, width) = (Pipeline { inner, lanes, shared }, WORKGROUP * lanes);
        let mut idle = self.allocate(Shape {
            width,
            real_slots: kernel.real_slots,
            rows: 1,
            row_slots: kernel.row_slots,
        })?;
        self.dispatch(&pipeline, &mut idle, 1).map(|_| pipeline)
    }

    fn allocate(&self, shape: Shape) -> Result<Buffers> {
        let device = &self.device;
        device.checked(|| {
            let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
            let slice = device.buffer(16, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
            let reals = [shape.real_slots, shape.rows * shape.row_slots]
                .map(|slots| device.buffer(slots * shape.width * self.real_bytes(), usage));
            let counts = [count::SLOTS, shape.rows * count::ROW_SLOTS]
                .map(|slots| device.buffer(slots * shape.width * 4, usage));
            let bound = [&slice, &reals[0], &counts[0], &reals[1], &counts[1]];
            let entries: Vec<_> = (0..)
                .zip(bound)
                .map(|(binding, buffer)| wgpu::BindGroupEntry {
                    binding,
                    resource: buffer.as_entire_binding(),
                })
                .collect();
            let group = device.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &device.bindings,
                entries: &entries,
            });
            let clock = device.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
                let stamps =
                    wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
                (
                    device.device.create_query_set(&stamps),
                    device.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC),
                )
            });
            Ok(Buffers { width: shape.width, slice, reals, counts, group, clock })
        })
    }

    fn write_reals(&self, memory: &mut Buffers, area: Area, first_slot: usize, values: &[f64]) -> Result<()> {
        self.write_numbers(
            &memory.reals[area as usize],
            first_slot * memory.width,
            &transposed(values, memory.width),
        )
    }

    fn write_counts(
        &self,
        memory: &mut Buffers,
        area: Area,
        first_slot: usize,
        values: &[u32],
    ) -> Result<()> {
        let by_slot = transposed(values, memory.width);
        self.write(
            &memory.counts[area as usize],
            first_slot * memory.width * 4,
            bytemuck::cast_slice(&by_slot),
        )
    }

    fn read_reals(&self, memory: &Buffers, area: Area, slots: Range<usize>) -> Result<Vec<f64>> {
        let (buffer, values) =
            (&memory.reals[area as usize], slots.start * memory.width..slots.end * memory.width);
        let by_slot = match self.dialect.precision {
            Precision::F64 => self.read(buffer, values, |value: f64| value),
            Precision::Df32 => {
                self.read(buffer, values, |[high, low]: [f32; 2]| f64::from(high) + f64::from(low))
            }
            Precision::F32 => self.read(buffer, values, |value: f32| value.into()),
        };
        Ok(transposed(&by_slot?, slots.len()))
    }

    fn read_counts(&self, memory: &Buffers, area: Area, slots: Range<usize>) -> Result<Vec<u32>> {
        let by_slot = self.read(
            &memory.counts[area as usize],
            slots.start * memory.width..slots.end * memory.width,
            |count: u32| count,
        );
        Ok(transposed(&by_slot?, slots.len()))
    }

    fn dispatch(&self, pipeline: &Pipeline, memory: &mut Buffers, budget: u32) -> Result<Option<Duration>> {
        let (device, threads) = (&self.device, memory.width / pipeline.lanes);
        self.write(&memory.slice, 0, bytemuck::cast_slice(&[threads as u32, budget, 0, 1f32.to_bits()]))?;
        device.checked(|| {
            let mut encoder = device.encoder();
            let timestamp_writes =
                memory.clock.as_ref().map(|(query_set, _)| wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(0),
                    end_of_pass_write_index: Some(1),
                });
            let mut pass =
                encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            pass.set_pipeline(&pipeline.inner);
            pass.set_bind_group(0, &memory.group, &[]);
            if let Some(shared) = &pipeline.shared {
                pass.set_bind_group(1, shared, &[]);
            }
            pass.dispatch_workgroups((threads / WORKGROUP) as u32, 1, 1);
            drop(pass);
            let Some((stamps, resolved)) = &memory.clock else {
                return device.finish(encoder, || ()).map(|()| None);
            };
            encoder.resolve_query_set(stamps, 0..2, resolved, 0);
            let [begin, end]: [u64; 2] =
                device.read(encoder, resolved, 0..16, bytemuck::pod_read_unaligned)?;
            let nanoseconds = end
                .checked_sub(begin)
                .map(|ticks| ticks as f64 * f64::from(device.queue.get_timestamp_period()));
            Ok(nanoseconds.map(|nanoseconds| Duration::from_nanos(nanoseconds as u64)))
        })
    }
}
