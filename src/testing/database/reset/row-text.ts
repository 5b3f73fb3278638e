/** Function clauses under which a row survives the trip to text and back, whatever the session has set. */
export const rowTextSettings = `
set datestyle = 'ISO, YMD' set intervalstyle = postgres set extra_float_digits = 3 set lc_monetary = 'C'
set xmloption = content set array_nulls = on`;
