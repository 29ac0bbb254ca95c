//! The body of Collect Data Response (2.2.2.4).

use super::{Dialect, HISTORY_ROWS};
use crate::DecodeError;
use crate::wire::Reader;

const CONGESTED: u16 = 0b10;
const REPORTS_LINK_SPEED: u16 = 0b01;
const COLUMNS: usize = 6;
/// The low end of 2.2.2.4.1's range, which the standard dialect sends where there is no signal.
const NO_SIGNAL_DBM: i32 = -200;

/// A sink's recent history.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Statistics {
    pub congested: bool,
    pub reports_link_speed: bool,
    /// How many rows the sink has ever recorded. It wraps.
    pub sample_index: u32,
    /// FCS errors over received frames, as 3.2.1 has it; 2.2.2.4 swaps the two models.
    pub receive_errors: ErrorModel,
    /// Retries over transmitted frames.
    pub send_errors: ErrorModel,
    /// Oldest first.
    pub rows: Vec<Row>,
}

/// A summary of recent error ratios, in millionths.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ErrorModel {
    pub average: u32,
    /// What 3.2.6.1 calls the variance.
    pub mean_square: u32,
}

/// One sample. The standard dialect has no `None`: it arrives as zero, or as -200 dBm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Row {
    pub rssi_dbm: Option<i32>,
    /// Saturates at 4.29 Gbit/s in the standard dialect.
    pub link_speed_bps: Option<u64>,
    /// Changes since the row before, but absolute values in the first row ever (3.2.6.1).
    pub counters: Counters,
    /// Extended dialect only.
    pub channel_busy_percent: Option<u8>,
    /// Extended dialect only.
    pub event: Option<LinkEvent>,
}

/// Frame counts, each `None` where a driver does not keep it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counters {
    pub retries: Option<u32>,
    pub transmitted: Option<u32>,
    pub fcs_errors: Option<u32>,
    pub received: Option<u32>,
}

/// What happened to a link since the row before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkEvent {
    Roamed = 1,
    Lost = 2,
    Regained = 3,
}

impl Statistics {
    /// Whether the oldest row is the first ever, whose counters are absolute.
    pub fn starts_with_totals(&self) -> bool {
        self.sample_index as usize == self.rows.len()
    }

    pub(super) fn encode(&self, dialect: Dialect) -> Vec<u8> {
        let flags = (u16::from(self.congested) * CONGESTED)
            | (u16::from(self.reports_link_speed) * REPORTS_LINK_SPEED);
        let mut out = Vec::new();
        out.extend(flags.to_be_bytes());
        out.extend((self.rows.len() as u16).to_be_bytes());
        out.extend(self.sample_index.to_be_bytes());
        out.extend(self.receive_errors.average.to_be_bytes());
        out.extend(self.send_errors.average.to_be_bytes());
        out.extend(self.receive_errors.mean_square.to_be_bytes());
        out.extend(self.send_errors.mean_square.to_be_bytes());
        let as_sent = |row: &Row| match dialect {
            Dialect::Standard => row.standard().cells(),
            Dialect::Extended => row.cells(),
        };
        for column in 0..COLUMNS {
            let cells = self.rows.iter().map(|row| as_sent(row)[column]);
            out.extend(cells.flat_map(|cell| cell.unwrap_or(0).to_be_bytes()));
        }
        if dialect == Dialect::Extended {
            self.rows.iter().for_each(|row| row.put_extension(&mut out));
        }
        out
    }

    pub(super) fn decode(body: &[u8], dialect: Dialect) -> Result<Self, DecodeError> {
        let mut body = Reader::new(body);
        let flags = body.u16_be("flags")?;
        let length = usize::from(body.u16_be("History_Length")?);
        if length > HISTORY_ROWS {
            return Err(DecodeError::TooLarge {
                field: "History_Length",
                limit: HISTORY_ROWS,
            });
        }
        let sample_index = body.u32_be("Sample_Index")?;
        let [mut receive_errors, mut send_errors] = [ErrorModel::default(); 2];
        receive_errors.average = body.u32_be("Recv_Error_Average")?;
        send_errors.average = body.u32_be("Send_Error_Average")?;
        receive_errors.mean_square = body.u32_be("Recv_Error_Variance")?;
        send_errors.mean_square = body.u32_be("Send_Error_Variance")?;

        let mut table = vec![[None; COLUMNS]; length];
        for column in 0..COLUMNS {
            for cells in &mut table {
                cells[column] = Some(body.u32_be("samples")?);
            }
        }
        let rows = table.into_iter().map(|cells| match dialect {
            Dialect::Standard => Ok(Row::from_cells(cells)),
            Dialect::Extended => Row::read_extension(cells, &mut body),
        });
        let rows = rows.collect::<Result<_, _>>()?;
        if !body.is_empty() {
            return Err(DecodeError::Invalid("History_Length"));
        }
        Ok(Self {
            congested: flags & CONGESTED != 0,
            reports_link_speed: flags & REPORTS_LINK_SPEED != 0,
            sample_index,
            receive_errors,
            send_errors,
            rows,
        })
    }
}

/// A row's value in each of the message's six lists.
type Cells = [Option<u32>; COLUMNS];

impl Row {
    /// Linux counts each further attempt, where 2.2.2.4.3 counts the frames that needed any. Those
    /// are no more than the attempts, and no more than the frames.
    pub(super) fn standard(mut self) -> Self {
        self.rssi_dbm = self.rssi_dbm.or(Some(NO_SIGNAL_DBM));
        let Counters {
            retries,
            transmitted,
            ..
        } = &mut self.counters;
        *retries = retries.map(|attempts| attempts.min(transmitted.unwrap_or(attempts)));
        self
    }

    fn cells(&self) -> Cells {
        let saturate = |speed: u64| speed.try_into().unwrap_or(u32::MAX);
        [
            self.rssi_dbm.map(i32::cast_unsigned),
            self.link_speed_bps.map(saturate),
            self.counters.retries,
            self.counters.transmitted,
            self.counters.fcs_errors,
            self.counters.received,
        ]
    }

    fn from_cells([rssi, speed, retries, transmitted, fcs_errors, received]: Cells) -> Self {
        Self {
            rssi_dbm: rssi.map(u32::cast_signed),
            link_speed_bps: speed.map(u64::from),
            counters: Counters {
                retries,
                transmitted,
                fcs_errors,
                received,
            },
            ..Self::default()
        }
    }

    fn put_extension(&self, out: &mut Vec<u8>) {
        let cells = self.cells().into_iter().enumerate();
        let reported = cells.map(|(bit, cell)| u8::from(cell.is_some()) << bit);
        out.push(reported.sum());
        out.push(self.event.map_or(0, |event| event as u8));
        out.extend([self.channel_busy_percent.unwrap_or(u8::MAX), 0]);
        out.extend(self.link_speed_bps.unwrap_or(0).to_be_bytes());
    }

    fn read_extension(mut cells: Cells, body: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let [reported, event, busy, _] = body.array("sample extension")?;
        let speed = u64::from_be_bytes(body.array("sample extension")?);
        for (bit, cell) in cells.iter_mut().enumerate() {
            cell.take_if(|_| reported & (1 << bit) == 0);
        }
        let row = Self::from_cells(cells);
        let events = [LinkEvent::Roamed, LinkEvent::Lost, LinkEvent::Regained];
        Ok(Self {
            link_speed_bps: row.link_speed_bps.and(Some(speed)),
            channel_busy_percent: (busy <= 100).then_some(busy),
            event: events.into_iter().find(|known| *known as u8 == event),
            ..row
        })
    }
}
