// The shapes of what the server sends to more than one view.

/**
 * @typedef {{value: number, low: number, high: number}} Estimate
 * @typedef {{before: Estimate, after: Estimate, change: Estimate}} Comparison
 *
 * @typedef {object} Felt
 * @property {Estimate} saved_percent
 * @property {Comparison} felt_min
 * @property {Comparison} missed_percent
 * @property {Comparison} late_percent
 * @property {number} losing_percent
 * @property {number} gaining_percent
 *
 * @typedef {object} Fault
 * @property {string} guardrail
 * @property {string} title
 * @property {string} sentence
 * @property {number[]} trips
 * @property {{day: number, line: number} | null} place
 *
 * @typedef {object} Score
 * @property {Felt} felt
 * @property {{name: string, saved_percent: Estimate}[]} other_days
 * @property {Estimate} saved_hours_a_week
 * @property {{today: number, added: number, running: number}} bus_hours
 * @property {number} numbers
 * @property {Fault[]} faults
 * @property {string[]} warnings
 *
 * @typedef {{name: string, about: string, colour: string, ink: string}} Route
 * @typedef {{line: number, route: number, heading: string}} Line
 *
 * @typedef {object} Network
 * @property {string} agency
 * @property {string} file
 * @property {string} export_folder
 * @property {Route[]} routes
 * @property {Line[]} lines
 * @property {{name: string, dates: number, lines: number[]}[]} days
 * @property {string[]} periods
 * @property {number} logged_days
 * @property {boolean} has_ridership
 * @property {string[]} assumed
 * @property {number} max_shift_min
 * @property {number} late_min
 *
 * @typedef {Record<string, any>} Edit the keys of the edits file
 * @typedef {{name?: string, enabled?: boolean, needs?: number[], edits: Edit[]}} Change
 *
 * @typedef {object} ListedChange
 * @property {Change} change
 * @property {string} [sentence]
 * @property {string} [problem] why it cannot be made
 * @property {string} [lapse] which of its trips are no longer those approved
 * @property {number[]} [lines]
 * @property {number} [trips]
 *
 * @typedef {object} Job
 * @property {"idle" | "running" | "stopping" | "stopped" | "failed" | "done"} status
 * @property {string} [stage]
 * @property {number | null} [share]
 * @property {string} [message]
 * @property {string} [version] of the list that was exported
 * @property {string[]} [files]
 * @property {string[]} [notes]
 *
 * @typedef {object} Status
 * @property {Job} search
 * @property {Job} export
 * @property {{number: number, name: string}[]} variants
 * @property {string[]} changed_inputs
 * @property {string} [unreadable]
 * @property {boolean} [can_undo]
 * @property {boolean} [can_redo]
 *
 * @typedef {object} View
 * @property {() => void} refresh asks again, since the list or the day has changed
 * @property {() => void} [redraw] draws again, since the score or the status has
 */

export {};
