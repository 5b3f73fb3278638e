/** The embedded server and the test kit's databases. */
export const serverCodes = [] as const;
