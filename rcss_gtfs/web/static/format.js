// Writes numbers and times as the report does.

/**
 * A time on the service day's clock, such as "08:05" or "25:10".
 * @param {number} seconds
 */
export function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  const pad = (/** @type {number} */ part) => String(part).padStart(2, "0");
  return `${pad(Math.floor(minutes / 60))}:${pad(((minutes % 60) + 60) % 60)}`;
}

/**
 * A number with a true minus sign, or a dash if it is not known.
 * @param {number | null | undefined} value
 * @param {number} [digits]
 */
export function number(value, digits = 0) {
  if (value === null || value === undefined) return "–";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const size = Math.abs(value).toLocaleString("en-US", places);
  return value < 0 && /[1-9]/.test(size) ? `−${size}` : size;
}

/**
 * The same with its sign, unless it rounds to zero.
 * @param {number | null | undefined} value
 * @param {number} [digits]
 */
export function signed(value, digits = 0) {
  const text = number(value, digits);
  return value && value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/**
 * Such as "1 trip" or "12 trips".
 * @param {number} amount
 * @param {string} noun
 * @param {string} [plural]
 */
export function count(amount, noun, plural = `${noun}s`) {
  return `${number(amount)} ${Math.round(amount) === 1 ? noun : plural}`;
}
