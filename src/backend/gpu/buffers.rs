//! A batch's memory on a device, and the staging buffers through which it is written and read.
//!
//! A device keeps values slot by slot, so that neighbouring threads read neighbouring words, and the
//! host member by member. Values are transposed on their way into and out of the staging buffers.
//! Writes are only recorded, and travel with the next dispatch or read.

use std::{ops::Range, sync::mpsc, time::Duration};

use bytemuck::Pod;
use rayon::prelude::*;
use wgpu::{BufferUsages, util::StagingBelt};

use super::device::Device;
use crate::{
    Result,
    backend::processor::{Fill, Shape, members_in_a_part},
    kernel::layout::count,
};

/// Small writes share a staging buffer of this size.
const CHUNK: u64 = 1 << 16;

pub(super) struct Buffers {
    pub shape: Shape,
    pub slice: wgpu::Buffer,
    /// Of the state, and of the rows.
    pub reals: [wgpu::Buffer; 2],
    pub counts: [wgpu::Buffer; 2],
    pub group: wgpu::BindGroup,
    pub clock: Option<(wgpu::QuerySet, wgpu::Buffer)>,
}

impl Buffers {
    /// For use inside [`Device::checked`].
    pub(super) fn new(device: &Device, shape: Shape, real_bytes: usize) -> Self {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let slice = device.buffer(16, BufferUsages::UNIFORM | BufferUsages::COPY_DST);
        let reals = [shape.real_slots, shape.rows * shape.row_slots]
            .map(|slots| device.buffer(slots * shape.width * real_bytes, usage));
        let counts = [count::SLOTS, shape.rows * count::ROW_SLOTS]
            .map(|slots| device.buffer(slots * shape.width * 4, usage));
        let bound = [&slice, &reals[0], &counts[0], &reals[1], &counts[1]];
        let entries: Vec<_> = (0..)
            .zip(bound)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let group = device.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &device.bindings,
            entries: &entries,
        });
        let clock = device.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
            let stamps = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
            (
                device.device.create_query_set(&stamps),
                device.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC),
            )
        });
        Self { shape, slice, reals, counts, group, clock }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &wgpu::Buffer> {
        self.reals.iter().chain(&self.counts)
    }
}

pub(super) struct Staging {
    belt: StagingBelt,
    commands: Option<wgpu::CommandEncoder>,
    outbox: Option<wgpu::Buffer>,
}

/// Members that are transposed together: enough to fill cache lines, and few enough to stay in the cache.
fn part(slots: usize) -> usize {
    members_in_a_part(slots).next_multiple_of(64) + 8
}

impl Staging {
    pub(super) fn new(device: &Device) -> Self {
        Self { belt: StagingBelt::new(device.device.clone(), CHUNK), commands: None, outbox: None }
    }

    /// The commands that wait to be submitted. For use inside [`Device::checked`].
    pub(super) fn commands(&mut self, device: &Device) -> &mut wgpu::CommandEncoder {
        self.commands.get_or_insert_with(|| device.encoder())
    }

    /// Lets `fill` give the new content of these `bytes` of a buffer.
    pub(super) fn write(
        &mut self,
        device: &Device,
        (buffer, bytes): (&wgpu::Buffer, Range<usize>),
        fill: impl FnOnce(wgpu::WriteOnly<'_, [u8]>),
    ) -> Result<()> {
        let Some(size) = wgpu::BufferSize::new(bytes.len() as u64) else { return Ok(()) };
        let mut view = device.checked(|| {
            let commands = self.commands.get_or_insert_with(|| device.encoder());
            Ok(self.belt.write_buffer(commands, buffer, bytes.start as u64, size))
        })?;
        fill(view.slice(..));
        Ok(())
    }

    /// Writes some `slots` of all `width` members.
    pub(super) fn scatter<V: Pod + Send, T: Pod + Send>(
        &mut self,
        device: &Device,
        (buffer, width, slots): (&wgpu::Buffer, usize, Range<usize>),
        fill: Fill<'_, V>,
        encode: impl Fn(V) -> T + Sync,
    ) -> Result<()> {
        let (line, slots, first, part) =
            (width * size_of::<T>(), slots.len(), slots.start, part(slots.len()));
        self.write(device, (buffer, first * line..(first + slots) * line), |mut rest| {
            let mut parts: Vec<Vec<_>> =
                (0..width.div_ceil(part)).map(|_| Vec::with_capacity(slots)).collect();
            for _ in 0..slots {
                for (index, pieces) in parts.iter_mut().enumerate() {
                    pieces.extend(rest.split_off(..part.min(width - index * part) * size_of::<T>()));
                }
            }
            parts.into_par_iter().enumerate().for_each_init(
                <(Vec<V>, Vec<T>)>::default,
                |(values, piece), (index, pieces)| {
                    values.clear();
                    values.resize(part.min(width - index * part) * slots, V::zeroed());
                    fill(index * part, values);
                    for (slot, mut target) in pieces.into_iter().enumerate() {
                        piece.clear();
                        piece.extend(values.chunks_exact(slots).map(|member| encode(member[slot])));
                        target.copy_from_slice(bytemuck::cast_slice(piece));
                    }
                },
            );
        })
    }

    /// Runs the waiting commands, and gives `take` the bytes in these parts of buffers, one after another.
    pub(super) fn read<R>(
        &mut self,
        device: &Device,
        sources: &[(&wgpu::Buffer, Range<usize>)],
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        let size = sources.iter().map(|(_, bytes)| bytes.len()).sum();
        let (outbox, view) = device.checked(|| {
            let outbox = self.outbox.take().filter(|outbox| outbox.size() >= size as u64);
            let outbox = outbox
                .unwrap_or_else(|| device.buffer(size, BufferUsages::MAP_READ | BufferUsages::COPY_DST));
            let (mut commands, mut end) = (self.commands.take().unwrap_or_else(|| device.encoder()), 0);
            for (buffer, bytes) in sources {
                commands.copy_buffer_to_buffer(buffer, bytes.start as u64, &outbox, end, bytes.len() as u64);
                end += bytes.len() as u64;
            }
            self.belt.finish();
            let ((sender, receiver), range) = (mpsc::channel(), ..end.max(8));
            device.finish(commands, || {
                self.belt.recall();
                outbox.map_async(wgpu::MapMode::Read, range, move |mapped| drop(sender.send(mapped)));
            })?;
            // Another thread's wait may be the one that calls back.
            let mapped = receiver.recv_timeout(Duration::from_secs(60)).map_err(|error| error.to_string())?;
            mapped.map_err(|error| error.to_string())?;
            let view = outbox.get_mapped_range(range).map_err(|error| error.to_string())?;
            Ok((outbox, view))
        })?;
        let result = take(&view[..size]);
        drop(view);
        device.checked(|| {
            self.outbox.insert(outbox).unmap();
            Ok(result)
        })
    }
}

/// Member by member, the values that `bytes` hold slot by slot.
pub(super) fn gathered<T: Pod, V: Pod + Send>(
    bytes: &[u8],
    width: usize,
    decode: impl Fn(T) -> V + Sync,
) -> Vec<V> {
    let (line, slots) = (width * size_of::<T>(), bytes.len() / size_of::<T>() / width.max(1));
    let (mut values, part) = (bytemuck::zeroed_vec(slots * width), part(slots));
    values.par_chunks_mut(part * slots.max(1)).enumerate().for_each(|(index, values)| {
        for (slot, line) in bytes.chunks_exact(line).enumerate() {
            let words = line[index * part * size_of::<T>()..].chunks_exact(size_of::<T>());
            for (member, word) in values.chunks_exact_mut(slots).zip(words) {
                member[slot] = decode(bytemuck::pod_read_unaligned(word));
            }
        }
    });
    values
}
