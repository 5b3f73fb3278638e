/** The command line and the inspector. */
export const cliCodes = [] as const;
